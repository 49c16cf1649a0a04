#pragma once

#include <array>
#include <atomic>
#include <mutex>

#include "directory/hash.hpp"
#include "net/clock.hpp"

namespace dbdcm::store {

/// The versions that origins have lately named in answers to HEAD, in fixed memory. A key may push
/// another out. Any thread may use it.
class RecentVersions {
 public:
  void add(KeyHash key, std::uint64_t version) {
    const std::scoped_lock lock{mutex_};
    slots_[key % slots_.size()] = {.key = key, .version = version, .until = net::now() + 10min};
    is_used_ = true;
  }

  /// Zero if none is known.
  std::uint64_t of(KeyHash key) const {
    if (!is_used_) return 0;
    const std::scoped_lock lock{mutex_};
    const Slot& slot = slots_[key % slots_.size()];
    return slot.key == key && net::now() < slot.until ? slot.version : 0;
  }

 private:
  struct Slot {
    KeyHash key = 0;
    std::uint64_t version = 0;
    Instant until;
  };

  mutable std::mutex mutex_;
  std::atomic<bool> is_used_ = false;
  std::array<Slot, 1024> slots_;
};

}  // namespace dbdcm::store
