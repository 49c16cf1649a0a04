#pragma once

#include <vector>

#include "daemon/io/thread_pool.hpp"
#include "daemon/telemetry/metrics.hpp"

namespace dbdcm::store {

/// Notices a disk that has stopped answering, and frees the requests that wait for it.
class DiskWatchdog {
 public:
  static constexpr Duration longest_operation = 3s;

  /// `pools` are all the threads that use the disk.
  DiskWatchdog(std::vector<io::ThreadPool*> pools, Metrics& metrics)
      : pools_{std::move(pools)}, metrics_{metrics} {}

  /// One thread calls this, several times a second.
  void on_tick(Instant now);
  bool is_hung() const { return is_hung_.load(std::memory_order_relaxed); }

 private:
  std::vector<io::ThreadPool*> pools_;
  Metrics& metrics_;
  Instant last_tick_;
  /// Time before this does not count, since the whole process may have been stopped.
  Instant awake_since_;
  std::atomic<bool> is_hung_ = false;
};

}  // namespace dbdcm::store
