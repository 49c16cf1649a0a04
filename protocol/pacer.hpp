#pragma once

#include <algorithm>
#include <cstdint>

#include "base/time.hpp"

namespace dbdcm {

/// Spaces bytes out to a rate. Time in which nothing was sent earns only a short burst.
class Pacer {
 public:
  explicit Pacer(std::uint64_t bytes_per_second) : rate_{static_cast<double>(bytes_per_second)} {}

  /// Books the bytes, and returns how long they must wait for those booked before.
  Duration book(std::uint64_t bytes, Instant now) {
    constexpr Duration burst = 20ms;
    const Instant turn = std::max(free_at_, now - burst);
    const std::chrono::duration<double> cost{static_cast<double>(bytes) / rate_};
    free_at_ = turn + std::chrono::ceil<Duration>(cost);
    return std::max(Duration{}, turn - now);
  }

 private:
  double rate_;
  Instant free_at_;
};

}  // namespace dbdcm
