#pragma once

#include <array>
#include <mutex>

#include "directory/hash.hpp"
#include "net/clock.hpp"

namespace dbdcm::store {

/// Remembers keys for a while, in fixed memory: a new one may displace an old one. Any thread may
/// use it.
class RecentKeys {
 public:
  explicit RecentKeys(Duration lifetime) : lifetime_{lifetime} {}

  void add(KeyHash key) {
    const std::scoped_lock lock{stripe_of(key).mutex};
    slot_of(key) = {key, net::now() + lifetime_};
  }
  void remove(KeyHash key) {
    const std::scoped_lock lock{stripe_of(key).mutex};
    if (slot_of(key).first == key) slot_of(key) = {};
  }
  bool contains(KeyHash key) {
    const std::scoped_lock lock{stripe_of(key).mutex};
    return slot_of(key).first == key && net::now() < slot_of(key).second;
  }

 private:
  struct Stripe {
    std::mutex mutex;
    std::array<std::pair<KeyHash, Instant>, 512> slots{};
  };

  Stripe& stripe_of(KeyHash key) { return stripes_[key % stripes_.size()]; }
  std::pair<KeyHash, Instant>& slot_of(KeyHash key) {
    auto& slots = stripe_of(key).slots;
    return slots[(key >> 32U) % slots.size()];
  }

  Duration lifetime_;
  std::array<Stripe, 16> stripes_;
};

}  // namespace dbdcm::store
