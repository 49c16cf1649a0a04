#pragma once

#include <mutex>
#include <optional>
#include <string_view>

#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "net/clock.hpp"

namespace dbdcm::store {

/// Counts every disk fault, but tells the operator only of the first in a series.
class DiskHealth {
 public:
  explicit DiskHealth(Metrics& metrics) : metrics_{metrics} {}

  void fault(std::string_view what) {
    metrics_.add(Counter::disk_errors);
    const std::scoped_lock lock{mutex_};
    if (!std::exchange(last_fault_, net::now())) {
      log::warning("disk store: {}; serving goes on, and further faults are only counted", what);
    }
  }

  void damaged_block(std::string_view what) {
    metrics_.add(Counter::damaged_disk_blocks);
    fault(what);
  }

  void success() {
    constexpr Duration quiet_period = 1min;
    const std::scoped_lock lock{mutex_};
    if (!last_fault_ || net::now() - *last_fault_ < quiet_period) return;
    last_fault_.reset();
    log::info("disk store: working again");
  }

 private:
  Metrics& metrics_;
  std::mutex mutex_;
  std::optional<Instant> last_fault_;
};

}  // namespace dbdcm::store
