#pragma once

#include "daemon/store/disk/disk_worker.hpp"

namespace dbdcm::store {

/// Reads through the whole disk tier in the background, again and again, so that damage is found
/// before a client meets it. It also gives checksums to the files of store format 1.
///
/// It has no thread. Each tick starts a chain of small jobs on the disk's threads, which ends when
/// that tick's bytes are used up. Only one job of the chain exists at a time.
class Scrubber {
 public:
  /// `rate` is in bytes a second.
  Scrubber(DiskWorker& worker, io::ThreadPool& catalog_thread, io::ThreadPool& readers,
           std::uint64_t rate, Metrics& metrics)
      : worker_{worker},
        catalog_thread_{catalog_thread},
        readers_{readers},
        rate_{rate},
        metrics_{metrics} {}

  void on_tick(Instant now);
  /// The chain under way ends at its next step.
  void stop() { is_stopped_ = true; }
  /// Lets go of the object in hand. Call it once the threads have finished.
  void clear() { row_.reset(); }

 private:
  void go_on();
  void spend(std::uint64_t bytes);
  // On the catalog thread.
  void load_next_row();
  void amend_row(bool is_kept);
  // On a reader thread.
  void check_some_of_file();

  DiskWorker& worker_;
  io::ThreadPool& catalog_thread_;
  io::ThreadPool& readers_;
  std::uint64_t rate_;
  Metrics& metrics_;
  std::atomic<bool> is_stopped_ = false;
  std::atomic<bool> is_busy_ = false;

  Instant last_tick_;
  /// It may go below zero, which later ticks make up for.
  std::int64_t allowance_ = 0;
  Instant pass_starts_;
  /// The pass ends here, so that it does end while new rows are written.
  std::optional<std::uint64_t> last_row_;
  std::uint64_t cursor_ = 0;

  // The file that is being checked.
  std::optional<DiskWorker::LoadedRow> row_;
  http::Extents unchecked_;
  cache::BlockChecksums found_;
};

}  // namespace dbdcm::store
