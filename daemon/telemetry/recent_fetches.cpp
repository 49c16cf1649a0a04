#include "daemon/telemetry/recent_fetches.hpp"

#include <bit>

namespace dbdcm {
namespace {

struct Packed {
  /// Never zero, which marks an empty place.
  std::uint64_t tag : 22;
  /// It wraps after 194 days.
  std::uint64_t second : 24;
  std::uint64_t status : 10;
  std::uint64_t kind : 3;
  std::uint64_t reason : 5;
};

constexpr std::uint64_t second_mask = (1U << 24U) - 1;

std::uint64_t tag_of(KeyHash key) {
  return (key >> 42U) | 1U;
}

std::uint64_t second_of(Instant time) {
  return static_cast<std::uint64_t>(time.time_since_epoch() / 1s);
}

}  // namespace

void RecentFetches::note(KeyHash key, const FetchRecord& fetch, Instant now) {
  const Packed packed{.tag = tag_of(key) & 0x3f'ffffU,
                      .second = second_of(now) & second_mask,
                      .status = static_cast<std::uint64_t>(fetch.status) & 0x3ffU,
                      .kind = static_cast<std::uint64_t>(fetch.kind) & 0x7U,
                      .reason = static_cast<std::uint64_t>(fetch.reason) & 0x1fU};
  words_[key % words_.size()].store(std::bit_cast<std::uint64_t>(packed),
                                    std::memory_order_relaxed);
}

std::optional<FetchRecord> RecentFetches::find(KeyHash key, Instant now) const {
  const auto packed =
      std::bit_cast<Packed>(words_[key % words_.size()].load(std::memory_order_relaxed));
  if (packed.tag != tag_of(key)) return std::nullopt;
  // A fetch may have been noted since `now` was read.
  const std::uint64_t age = (second_of(now) + 1 - packed.second) & second_mask;
  return FetchRecord{.kind = static_cast<FetchRecord::Kind>(packed.kind),
                     .reason = static_cast<http::Uncacheable>(packed.reason),
                     .status = static_cast<int>(packed.status),
                     .age = Seconds{age == 0 ? 0 : age - 1}};
}

}  // namespace dbdcm
