#pragma once

#include <future>

#include "daemon/config/startup.hpp"
#include "daemon/store/disk/disk_worker.hpp"
#include "daemon/store/disk/scrubber.hpp"
#include "daemon/store/disk/watchdog.hpp"

namespace dbdcm::store {

/// The disk tier as the network threads see it. Nothing here blocks them. Its jobs run in order on
/// one thread, so a load sees every put and erase before it.
class Disk {
 public:
  Disk(Layout layout, const StartupConfig& config, Budget& budget, Metrics& metrics,
       Listener listener);
  ~Disk() { stop(); }

  /// Begins to read the index. Requests need not wait for that.
  void start();
  /// Finishes what is queued. Later changes are ignored.
  void stop();

  /// One thread calls this, several times a second.
  void on_tick(Instant now);
  /// While it hangs, removals are still queued for it, and nothing else should be.
  bool is_hung() const { return watchdog_.is_hung(); }
  std::size_t queued_removals() const { return queued_removals_; }
  bool is_usable() const { return !is_hung() && !is_retired_; }

  // These are for an upgrade.
  int lock() const { return layout_.lock(); }
  /// Blocks until all that is queued is on the disk, and the catalog is closed. Returns false if
  /// that takes too long. In either case resume() or retire() must follow.
  bool suspend(Duration limit);
  void resume() { is_to_retire_.set_value(false); }
  /// Leaves the store to another process. Files that are open can still be read, and finished.
  void retire();

  Index& index() { return index_; }
  /// False while the index of an earlier run is still being read.
  bool is_empty() const { return index_.size() == 0 && (is_new_ || index_.is_loaded()); }
  /// Each wait here ends, with nothing, if the disk hangs.
  io::Task<std::vector<ObjectPtr>> load(io::Loop& loop, const Key& key);
  /// If too much waits to be written already, the object stays in memory only.
  void put(const Key& key, ObjectPtr object);
  /// Without a selector, every variant.
  void erase(const Key& key, std::optional<std::string> selector);

  void erase_prefix(std::string prefix);
  /// The note is written after the removals before it, so it never claims more than was done.
  void save_purges(std::string note);
  io::Task<> flush(io::Loop& loop);

  std::shared_ptr<BodyFile> new_file();
  /// Finds room for up to `wanted` more bytes of the file, and returns how many; zero if it cannot.
  /// `is_speculative` says that the body's length is not known.
  io::Task<std::uint64_t> reserve(io::Loop& loop, BodyFile& file, std::uint64_t wanted,
                                  bool is_speculative);
  bool has_room_for(std::uint64_t bytes) const {
    return worker_.bytes_in_use() + bytes < largest_body();
  }
  std::uint64_t largest_body() const { return worker_.largest_body(); }
  /// A larger body goes to a file of its own, and is served from there.
  std::uint64_t largest_inline_body() const { return worker_.largest_inline_body(); }
  /// What an open file counts against the memory tier. This bounds the number of open files.
  std::uint64_t file_charge() const { return file_charge_; }

  std::string render_gauges() const;

 private:
  void post_removal(std::function<void()> removal);
  void write_purge_note(std::uint64_t number);
  void commit_soon();
  void erase_purged_rows();
  void load_index();
  void list_urls();
  void sweep_from(unsigned folder);

  Layout layout_;
  bool is_new_ = !std::filesystem::exists(layout_.catalog());
  std::uint64_t capacity_;
  std::uint64_t file_charge_;
  std::uint64_t most_queued_bytes_;
  Metrics& metrics_;
  Listener listener_;
  DiskHealth health_;
  BodyFilePool pool_{.layout = layout_, .health = health_};
  Index index_;
  DiskWorker worker_;
  /// The upper half of the ids of the files that this run makes.
  std::uint32_t run_;
  std::atomic<std::uint32_t> files_made_ = 0;
  std::atomic<bool> stopped_ = false;
  std::atomic<bool> is_retired_ = false;
  std::promise<bool> is_to_retire_;
  /// It guards the next two, and orders the queueing of changes with `is_emptying_`.
  std::mutex queue_mutex_;
  std::string purge_note_;
  std::uint64_t purge_notes_ = 0;
  std::atomic<std::size_t> queued_removals_ = 0;
  /// Too many removals were queued, and one that removes everything stands in for the rest.
  std::atomic<bool> is_emptying_ = false;
  std::atomic<std::uint64_t> queued_bytes_ = 0;
  bool is_erasing_ = false;
  bool commit_queued_ = false;
  Instant commit_due_;
  io::ThreadPool catalog_thread_{1};
  Scrubber scrubber_;
  DiskWatchdog watchdog_{{&catalog_thread_, &pool_.writers, &pool_.readers}, metrics_};
};

}  // namespace dbdcm::store
