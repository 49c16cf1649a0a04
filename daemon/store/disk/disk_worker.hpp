#pragma once

#include <set>

#include "daemon/config/startup.hpp"
#include "daemon/store/disk/catalog.hpp"
#include "daemon/store/disk/index.hpp"
#include "daemon/store/listener.hpp"

namespace dbdcm::store {

/// Keeps the catalog, the body files and the index in step and within their space, whatever the
/// disk does. Everything here blocks, and runs on the disk tier's one catalog thread.
class DiskWorker {
 public:
  /// The listener's on_gone hears of each key that leaves the disk other than by erase().
  DiskWorker(const RowLoad& row_load, Index& index, const StartupConfig& config, Metrics& metrics,
             const Listener& listener);

  std::vector<ObjectPtr> load(const Key& key);
  void put(const std::string& url, const Object& object);
  void erase(KeyHash key, const std::optional<std::string>& selector);
  /// It takes effect at once, and leaves the rows for erase_some_purged_rows().
  void erase_prefix(const std::string& prefix);
  bool has_purged_rows() const { return catalog_ && catalog_->has_purged_rows(); }
  void erase_some_purged_rows();
  /// Evicts what no longer fits, and makes the changes so far survive a crash.
  void commit();
  /// Commits, and closes the catalog. The next job opens it again, unless retire() has been called.
  void close();
  void retire() { is_retired_ = true; }
  /// Evicts until this many more bytes fit. Evicts nothing if they never could.
  bool make_room_for(std::uint64_t bytes, bool may_evict);

  // These three are for the scrubber.
  struct LoadedRow {
    std::uint64_t id = 0;
    std::string url;
    /// What was read, apart from any file.
    std::uint64_t size = 0;
    /// Null if the row was damaged.
    ObjectPtr object;
  };
  std::uint64_t last_row();
  /// The next row in the order of writing. It counts as no use of it.
  std::optional<LoadedRow> load_after(std::uint64_t id);
  /// Writes the row again from its object, or erases it, unless it has been replaced meanwhile. Any
  /// copy of it that is open in memory is dropped.
  void amend(const LoadedRow& loaded, bool is_kept);

  /// One step of reading the index at the start. Returns whether it is complete.
  bool load_some_of_index();
  /// One step of telling the listener each stored URL. Returns whether all have been told.
  bool list_some_urls();
  /// Deletes the files in one folder that no row names, except those that `is_ours` may be writing.
  void sweep(unsigned folder, const std::function<bool(FileId)>& is_ours);

  std::uint64_t bytes_in_use() const { return bytes_in_use_; }
  std::uint64_t largest_inline_body() const { return std::min(log_size_, 256 * kibibyte); }
  std::uint64_t largest_body() const { return (capacity_ - overheads()) / 10 * 9; }
  bool has_lost_changes() const { return !pending_erasures_.empty() || !pending_prefixes_.empty(); }
  bool is_failing() const { return !catalog_; }

 private:
  ObjectPtr revive(Row& row);
  bool with_catalog(const std::function<void(Catalog&)>& work);
  void change(KeyHash key, const std::function<void(Catalog&)>& work);
  void recover_from(const CatalogError& error);
  bool erase_pending();
  bool record_pending_prefixes();
  bool trim(Catalog& catalog, std::uint64_t incoming, bool may_evict = true);
  void keep_ballast();
  void announce_departures(Catalog& catalog);
  std::uint64_t overheads() const;

  RowLoad row_load_;
  const Layout& layout_;
  DiskHealth& health_;
  Index& index_;
  std::uint64_t capacity_;
  bool is_mapped_;
  std::uint64_t log_size_;
  Metrics& metrics_;
  const Listener& listener_;
  std::unique_ptr<Catalog> catalog_;

  std::vector<KeyHash> uncommitted_;
  std::vector<std::shared_ptr<BodyFile>> uncommitted_files_;
  std::uint64_t uncommitted_bytes_ = 0;
  /// Keys whose last change was lost. Their rows may be out of date, so they are never read again.
  std::set<KeyHash> pending_erasures_;
  /// Prefix purges that are not in the catalog yet, because it could not be written.
  std::set<std::string> pending_prefixes_;
  std::int64_t index_cursor_ = 0;
  std::string url_cursor_;
  bool is_retired_ = false;
  bool has_ballast_ = false;
  std::atomic<std::uint64_t> bytes_in_use_ = 0;
};

}  // namespace dbdcm::store
