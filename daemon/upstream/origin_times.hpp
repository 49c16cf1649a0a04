#pragma once

#include <array>
#include <atomic>
#include <optional>

#include "base/time.hpp"
#include "directory/hash.hpp"

namespace dbdcm::upstream {

/// How long some recent origins take to begin an answer. Any thread may use it; two that update one
/// origin at once may lose a sample. A new origin may displace an old one.
class OriginTimes {
 public:
  void note(std::string_view origin, Duration time) {
    const std::uint64_t hash = hash_text(origin);
    std::atomic<Entry>& slot = slots_[hash % slots_.size()];
    const auto micros = static_cast<std::uint32_t>(std::clamp<Duration>(time, 0s, 1h) / 1us);
    Entry entry = slot;
    if (entry.tag != tag_of(hash)) entry = {.micros = micros, .tag = tag_of(hash)};
    entry.micros = entry.micros - (entry.micros / 8) + (micros / 8);
    if (entry.samples < samples_to_trust) ++entry.samples;
    slot = entry;
  }

  std::optional<Duration> of(std::string_view origin) const {
    const std::uint64_t hash = hash_text(origin);
    const Entry entry = slots_[hash % slots_.size()];
    if (entry.tag != tag_of(hash) || entry.samples < samples_to_trust) return std::nullopt;
    return std::chrono::microseconds{entry.micros};
  }

 private:
  static constexpr std::uint16_t samples_to_trust = 3;
  struct alignas(8) Entry {
    std::uint32_t micros;
    std::uint16_t tag;
    std::uint16_t samples;
  };
  static std::uint16_t tag_of(std::uint64_t hash) {
    return static_cast<std::uint16_t>(hash >> 48U);
  }

  std::array<std::atomic<Entry>, 1024> slots_{};
};

}  // namespace dbdcm::upstream
