#pragma once

#include <mutex>
#include <span>
#include <unordered_map>
#include <unordered_set>

#include "daemon/store/disk/row.hpp"
#include "directory/replacement/by_slot.hpp"
#include "directory/replacement/residents.hpp"
#include "protocol/mesh/holdings.hpp"

namespace dbdcm::store {

/// Which keys are on disk, kept in memory so that neither a miss nor an ICP query touches the disk.
/// Any thread may use it.
class Index {
 public:
  Index(Replacement replacement, bool lends);

  /// True for every key until the index is loaded.
  bool may_have(KeyHash key) const;
  /// The same, without the writes that are still queued.
  bool has_rows(KeyHash key) const;
  mesh::Holding holding(KeyHash key, WallTime now) const;
  /// Those with a whole body.
  std::vector<KeyHash> keys() const;
  std::size_t size() const;
  bool is_loaded() const;

  void touch(std::span<const KeyHash> keys);
  /// A write for the key is queued, or has been dealt with.
  void expect(KeyHash key);
  void stop_expecting(KeyHash key);
  /// Records what the catalog now has for the key.
  void set(KeyHash key, const std::optional<Summary>& summary);
  std::optional<KeyHash> evict();
  void expire_all();

  // These three are for an index that lends.
  std::vector<Departure> take_departures();
  std::optional<Millis> victim_idle();
  void expect_loan(KeyHash key, Millis idle);

  /// Adds rows that were there at the start.
  void load(std::span<const Summary> rows);
  void finish_loading();
  /// Empties the index, and returns what keys() would have.
  std::vector<KeyHash> clear();

 private:
  void put(const Summary& summary);

  mutable std::mutex mutex_;

  Residents residents_;
  BySlot<std::uint32_t> fresh_until_;  // by slot
  std::unordered_map<KeyHash, unsigned> expected_;
  bool loaded_ = false;
  /// Keys whose sums are right already, and which load() must not add to.
  std::unordered_set<KeyHash> set_while_loading_;
};

}  // namespace dbdcm::store
