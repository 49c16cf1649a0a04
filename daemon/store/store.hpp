#pragma once

#include <functional>
#include <memory>

#include "base/result.hpp"
#include "daemon/config/startup.hpp"
#include "daemon/store/fill.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "directory/replacement/residents.hpp"
#include "protocol/mesh/holdings.hpp"

namespace dbdcm::store {

class Disk;
class Entry;
class Layout;

struct Found {
  ObjectPtr object;
  /// With no object: the fields on which the URL's other variants depend.
  std::vector<std::string> vary_names;
  /// Memory has nothing for the URL, and load() may find something.
  bool may_be_on_disk = false;
};

/// The memory tier, and the door to the disk tier behind it. Any thread may use it. A hit takes
/// the lock of one shard; its use reaches the replacement policy later, in a batch.
class Store final : public mesh::Holdings {
 public:
  struct Listener {
    /// The node no longer has anything for this key.
    std::function<void(KeyHash)> on_gone;
    std::function<void()> on_disk_loaded;
    /// With `mesh.lend_space`: the node will soon evict this.
    std::function<void(const icp::ObjectInfo&, Millis idle)> on_departure;
    /// In digest mode: the disk has this URL from an earlier run.
    std::function<void(std::string_view)> on_found;
  };

  Store(const StartupConfig& config, Metrics& metrics);
  ~Store() override;

  /// Call these two once, in this order, before any request.
  std::optional<Error> claim_disk();
  void start(Listener listener);
  /// Finishes the disk's work. Call it once no loop runs any more.
  void stop();

  Found find(const Key& key, const http::Fields& request);
  /// Brings what the disk has for the key into memory, and looks again.
  io::Task<Found> load(io::Loop& loop, const Key& key, const http::Fields& request);

  // For operators. These two see the memory tier only, and count as no use of what they see.
  std::vector<ObjectPtr> peek(const Key& key);
  /// Up to `most` URLs in no order, each with its newest response.
  std::vector<std::pair<std::string, ObjectPtr>> list(std::string_view prefix, std::size_t most);

  /// An open fill that suits the candidate's order, or else the candidate, which is now open and
  /// must be run. Given what find() returned, it returns null if there is a newer response since.
  FillPtr join_or_open(const Key& key, const FillPtr& candidate,
                       const std::optional<ObjectPtr>& seen = {});
  FillPtr join(const Key& key, const Order& order);

  /// Ends a fill that stores nothing.
  void close(const Key& key, const Fill& fill);
  /// Ends a fill with its response, whose body may still be arriving. Returns false if the URL was
  /// invalidated meanwhile, or a newer response is here. Otherwise settle() or discard() must
  /// follow.
  bool publish(const Key& key, const Fill& fill, const ObjectPtr& object);
  /// A fill has written all that it will of this body.
  void settle(const Key& key, const Body& body);
  void discard(const Key& key, const Body& body);
  /// Puts new fields on a stored response, unless it has gone.
  void replace(const Key& key, const Object& old, const ObjectPtr& renewed);
  void purge(const icp::Purge& purge) override;
  void distrust_all() override;
  bool distrusts(const Object& object) const {
    return object.age.received <= distrusted_until_.load();
  }
  /// Returns when the changes so far have reached the disk.
  io::Task<> flush(io::Loop& loop);
  /// The mesh's purge log is kept with the disk tier that it protects.
  void save_purge_log(std::string_view log);
  const std::string& saved_purge_log() const { return saved_purge_log_; }

  /// Evicts until the memory tier is within its size. Returns false if that is not possible.
  bool make_room();

  /// Remembers briefly that waiting for another's fetch of this URL is of no use.
  void note_unshareable(KeyHash key, bool unshareable);
  bool is_known_unshareable(KeyHash key);

  /// Whether holding() has found the key usable in the last few seconds.
  bool was_offered_lately(KeyHash key);

  mesh::Holding holding(std::string_view url, VariantHash variant) override;
  std::vector<KeyHash> held_keys() override;
  bool has_fresh(KeyHash key) override;
  mesh::FreeSpace free_space(std::uint64_t size) override;
  std::vector<KeyHash> take_purged() override;
  void expect_loan(KeyHash key, Millis idle);
  /// The most that one body may take of the memory tier, or of the disk if there is one.
  std::uint64_t largest_body() const;

  Budget& budget() { return budget_; }
  /// Null without a disk tier.
  Disk* disk() { return disk_.get(); }
  /// The sizes of the tiers, in Prometheus's text format.
  std::string render_gauges();

 private:
  struct Shard;
  void note_purged(KeyHash key);
  void announce_departures(const std::vector<Departure>& departures);
  static constexpr std::size_t shard_count = 64;

  Shard& shard_of(KeyHash key);
  static Entry* entry_of(Shard& shard, const Key& key);
  Entry& make_entry(Shard& shard, const Key& key);
  bool account(Shard& shard, KeyHash key, Entry& entry);
  void purge_prefix(const icp::Purge& purge);
  void forget(Shard& shard, KeyHash key);
  void report_uses(Shard& shard);
  void report_all_uses();
  void evict(KeyHash key, bool only_files);
  void tell_if_gone(KeyHash key);

  const StartupConfig& config_;
  Metrics& metrics_;
  Budget budget_;
  Listener listener_;
  std::atomic<WallTime> distrusted_until_;
  std::string saved_purge_log_;
  std::unique_ptr<Layout> layout_;
  std::unique_ptr<Disk> disk_;

  /// Taken after a shard's lock, never before.
  std::mutex residents_mutex_;
  Residents residents_;
  std::vector<KeyHash> purged_;
  std::atomic<bool> has_purged_ = false;
  std::atomic<std::uint64_t> shards_with_uses_ = 0;
  std::vector<Shard> shards_;
};

}  // namespace dbdcm::store
