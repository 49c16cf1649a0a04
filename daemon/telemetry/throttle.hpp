#pragma once

#include <atomic>

#include "net/clock.hpp"

namespace dbdcm {

/// Lets something happen at most once in each interval, whichever thread asks.
class Throttle {
 public:
  explicit Throttle(Duration interval) : interval_{interval} {}

  bool passes() {
    Instant due = next_;
    return net::now() >= due && next_.compare_exchange_strong(due, net::now() + interval_);
  }

 private:
  Duration interval_;
  std::atomic<Instant> next_;
};

}  // namespace dbdcm
