#pragma once

#include <boost/unordered/unordered_flat_map.hpp>

#include "daemon/store/entry.hpp"
#include "daemon/store/store.hpp"

// The inside of the Store, for the files that implement it.
namespace dbdcm::store {

/// Remembers keys for a while. A new one may displace an old one.
class BriefMemory {
 public:
  void note(KeyHash key, Duration time) { slot(key) = {key, io::now() + time}; }
  void forget(KeyHash key) {
    if (slot(key).first == key) slot(key) = {};
  }
  bool has(KeyHash key) { return slot(key).first == key && io::now() < slot(key).second; }

 private:
  std::pair<KeyHash, Instant>& slot(KeyHash key) { return slots_[(key >> 32U) % slots_.size()]; }
  std::array<std::pair<KeyHash, Instant>, 128> slots_{};
};

struct alignas(64) Store::Shard {
  std::mutex mutex;
  boost::unordered_flat_map<KeyHash, std::unique_ptr<Entry>> entries;
  std::vector<KeyHash> uses;
  /// Lets a load from disk notice that it was overtaken.
  std::uint64_t removals = 0;
  BriefMemory unshareable;
  BriefMemory offered;
};

}  // namespace dbdcm::store
