#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <span>

#include <boost/unordered/unordered_flat_map.hpp>

#include "base/prefix_marks.hpp"
#include "daemon/store/memory/entry.hpp"
#include "directory/replacement/residents.hpp"

namespace dbdcm::store {

/// The table of entries in memory, and their replacement policy. Any thread may use it. A hit takes
/// the lock of one shard, and its use reaches the policy later, in a batch.
class MemoryTier {
  struct alignas(64) Shard {
    std::mutex mutex;
    boost::unordered_flat_map<KeyHash, std::unique_ptr<Entry>> entries;
    /// The hits that the policy has yet to hear of.
    std::vector<KeyHash> uses;
    std::uint64_t removals = 0;
    /// The keys that bans have removed, for the next sweep to report.
    std::vector<KeyHash> banned;
  };

 public:
  using OnUses = std::function<void(std::span<const KeyHash>)>;

  /// One key's place in the table, with its shard locked.
  class Locked {
   public:
    /// Null if there is none.
    Entry* entry() const { return entry_; }
    /// Of two URLs with one hash, the later displaces the earlier.
    Entry& make_entry();
    void note_use();
    /// Call it after changing the entry. It tells the policy the new size, destroys an empty entry,
    /// and returns whether any objects remain.
    bool update();
    void erase();

    /// Counts the purges and discards in this shard, so that a load from disk can tell that one has
    /// overtaken it.
    std::uint64_t& removals() { return shard_.removals; }

   private:
    friend class MemoryTier;
    Locked(MemoryTier& tier, KeyHash hash, std::optional<std::string_view> url);

    MemoryTier& tier_;
    Shard& shard_;
    std::unique_lock<std::mutex> lock_;
    KeyHash hash_;
    std::optional<std::string_view> url_;
    Entry* entry_ = nullptr;
  };

  struct Victim {
    KeyHash key = 0;
    /// With `lends`: the entries that are next in line.
    std::vector<Departure> departures;
  };

  /// `on_uses` hears of each batch of hits too.
  MemoryTier(std::uint64_t size, Replacement replacement, bool lends, OnUses on_uses);

  Locked lock(const Key& key) { return {*this, key.hash, key.url}; }
  /// For whichever URL has the hash.
  Locked lock(KeyHash hash) { return {*this, hash, std::nullopt}; }

  /// Visits entries in no order, each under its lock, until `visit` returns false.
  void for_each(const std::function<bool(const Entry&)>& visit);

  /// Removes every entry whose URL starts with the prefix, in effect and at once, as a ban does in
  /// Varnish: each is erased when it is next looked at. Work on an entry that was under way has
  /// ended when this returns.
  void ban(std::string_view prefix);
  /// Erases all that is banned, a little at a time, and lifts those bans. `on_gone` hears of every
  /// key that they removed, with no lock held. Only one thread may sweep.
  void sweep(const std::function<void(KeyHash)>& on_gone);

  /// Brings the policy up to date with the hits so far.
  void flush_uses();
  /// Takes the next key to evict out of the policy. The caller evicts it.
  std::optional<Victim> take_victim();

  Budget& budget() { return budget_; }
  /// The URLs that have objects.
  std::size_t size();
  std::vector<KeyHash> keys();

  // These two are for a tier that lends.
  std::optional<Millis> victim_idle();
  void expect_loan(KeyHash key, Millis idle);

 private:
  static constexpr std::size_t shard_count = 64;

  void flush_uses(Shard& shard);
  /// It needs the lock of the entry's shard.
  bool is_banned(Entry& entry);

  Budget budget_;
  OnUses on_uses_;
  /// Taken after a shard's lock, never before.
  std::mutex policy_mutex_;
  Residents policy_;
  /// Taken after a shard's lock, too.
  std::mutex bans_mutex_;
  PrefixMarks bans_;
  std::atomic<std::uint64_t> last_ban_ = 0;
  /// One bit for each shard.
  std::atomic<std::uint64_t> shards_with_uses_ = 0;
  std::vector<Shard> shards_;
};

}  // namespace dbdcm::store
