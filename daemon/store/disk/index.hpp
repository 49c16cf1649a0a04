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
  /// Like may_have(), but writes that are still queued do not count.
  bool has_rows(KeyHash key) const;
  mesh::Holding holding(KeyHash key, WallTime now) const;
  /// The keys that have a whole body.
  std::vector<KeyHash> keys() const;
  /// The others.
  std::vector<KeyHash> partial_keys() const;
  std::size_t size() const;
  bool is_loaded() const;

  void touch(std::span<const KeyHash> keys);
  /// These two bracket the time in which a write for the key is queued.
  void expect(KeyHash key);
  void stop_expecting(KeyHash key);
  /// Records what the catalog now has for the key.
  void set(KeyHash key, const std::optional<Summary>& summary);
  std::optional<KeyHash> evict();
  void expire_all();

  // These three are for mesh.lend_space.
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
  std::vector<KeyHash> keys_where(bool is_whole) const;

  mutable std::mutex mutex_;

  Residents residents_;
  BySlot<std::uint32_t> fresh_until_;  // by slot
  std::unordered_map<KeyHash, unsigned> expected_;
  bool loaded_ = false;
  /// Keys that were written during the load. Their summaries are complete, so load() skips their
  /// rows.
  std::unordered_set<KeyHash> set_while_loading_;
};

}  // namespace dbdcm::store
