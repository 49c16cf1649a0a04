#pragma once

#include <functional>
#include <memory>

#include "base/expiring_map.hpp"
#include "base/result.hpp"
#include "daemon/config/startup.hpp"
#include "daemon/io/thread_pool.hpp"
#include "daemon/store/disk/layout.hpp"
#include "daemon/store/listener.hpp"
#include "daemon/store/memory/memory_tier.hpp"
#include "daemon/store/recent_versions.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::store {

class Disk;
struct FileCheck;

struct Found {
  ObjectPtr object;
  /// With no object: the fields on which the URL's other variants depend.
  std::vector<std::string> vary_names;
  /// Memory has nothing for the URL, and load() may find something.
  bool may_be_on_disk = false;
};

/// Finds, adds and removes objects, and keeps the memory tier and the disk tier in step. Any thread
/// may use it. Changes for the disk are queued under the key's lock, so both see the same order.
class Store {
 public:
  Store(const StartupConfig& config, Metrics& metrics);
  ~Store();

  /// Call these two once, in this order, before any request.
  std::optional<Error> claim_disk(net::Descriptor inherited_lock = {});
  void start(Listener listener = {});
  /// Finishes the disk's work. Call it once no loop runs any more.
  void stop();

  /// One thread calls this, several times a second.
  void on_tick(Instant now);

  Found find(const Key& key, const http::Fields& request);
  /// Brings what the disk has for the key into memory, and looks again.
  io::Task<Found> load(io::Loop& loop, const Key& key, const http::Fields& request);
  /// Every variant in memory, oldest first. It counts as no use of them.
  std::vector<ObjectPtr> peek(const Key& key);

  /// Ends a fetch with its response, whose body may still be arriving. Returns false if the URL was
  /// invalidated meanwhile, or a newer response is here. Otherwise commit() or discard() must
  /// follow.
  bool publish(const Key& key, const PendingFetch& fetch, const ObjectPtr& object);
  /// The same for a fetch that adds to a stored body and has no new head. Returns false if the body
  /// has gone.
  bool begin_adding(const Key& key, const Body& body);
  /// A fetch has written all that it will of this body, which may now go to disk or be evicted.
  void commit(const Key& key, const Body& body);
  void discard(const Key& key, const Body& body);
  /// Puts new fields on a stored response, unless it has gone.
  void replace(const Key& key, const Object& old, cache::StoredResponse renewed);
  /// Acts on damage that a read of the object's file has found. The bad blocks become gaps if they
  /// can be fetched again, and otherwise the object goes. Returns whether it is still stored.
  bool on_damage(const Key& key, const Object& object, const FileCheck& check);
  /// Evicts until the memory tier is within its size. Returns false if that is not possible.
  bool make_room();

  /// Removes every variant, and disowns the fetches under way. Returns the key of a URL that has
  /// gone. A prefix takes effect at once too, but its objects are freed in the background, and the
  /// listener hears of their keys then.
  std::vector<KeyHash> purge(const icp::Purge& purge);
  /// Makes all that is stored now stale, since purges may have been missed.
  void distrust_all();
  /// When that last happened, by the wall clock as it is set now.
  WallTime distrusted_until() const;
  /// The mesh's purge log is kept with the disk tier that it protects.
  void save_purge_log(std::string_view log);
  const std::string& saved_purge_log() const { return saved_purge_log_; }

  /// Adds a complete object that no fetch has brought, to the memory tier alone.
  void adopt(const Key& key, const ObjectPtr& object);

  // These are for an upgrade. The new process calls the first two, and adopt(), before start().
  void drop(KeyHash key);
  /// It overrides what the disk has saved of purges.
  void inherit(WallTime distrusted_until, std::string purge_log);
  bool is_inherited() const { return is_inherited_; }
  /// Frees all that is in memory, and stores nothing more.
  void retire();

  /// The most that one body may take of the memory tier, or of the disk if there is one.
  std::uint64_t largest_body() const;
  /// The same, less what bodies in transit are using just now. `in_memory` bytes of it are here.
  std::uint64_t room_for_body(std::uint64_t in_memory);
  /// False while the disk tier may still turn out to have something.
  bool is_empty();
  Budget& budget() { return memory_.budget(); }
  RecentVersions& recent_versions() { return recent_versions_; }
  /// The keys whose body has lately failed to match its digest, after clients had most of it.
  ExpiringMap<bool>& mismatches() { return mismatches_; }
  MemoryTier& memory() { return memory_; }
  /// Null without a disk tier.
  Disk* disk() { return disk_.get(); }
  /// Null while it hangs, too.
  Disk* usable_disk() const;
  /// The sizes of the tiers, in Prometheus's text format.
  std::string render_gauges();

 private:
  ObjectPtr select(Entry& entry, const http::Fields& request);
  ObjectPtr with_age(const Object& object, http::Age age);
  ObjectPtr with_distrust(const ObjectPtr& loaded);
  void distrust_until(WallTime time);
  void purge_prefix(const std::string& prefix);
  void sweep_bans();
  void announce_inherited();
  void evict(KeyHash key, bool only_files);
  void report_if_gone(KeyHash key);
  void report_departure(const Departure& departure);

  const StartupConfig& config_;
  Metrics& metrics_;
  Listener listener_;
  /// As the wall clock read then, and that clock's offset.
  std::atomic<WallTime> distrusted_until_;
  std::atomic<Millis> distrust_offset_{0ms};
  std::string saved_purge_log_;
  bool is_inherited_ = false;
  std::atomic<bool> is_retired_ = false;
  std::optional<Layout> layout_;
  /// It outlives the objects in memory, which may have its files open.
  std::unique_ptr<Disk> disk_;
  MemoryTier memory_;
  RecentVersions recent_versions_;
  ExpiringMap<bool> mismatches_{256};
  std::atomic<bool> is_sweep_due_ = false;
  io::ThreadPool sweeper_{1};
};

}  // namespace dbdcm::store
