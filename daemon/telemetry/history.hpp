#pragma once

#include <array>
#include <deque>
#include <mutex>
#include <vector>

#include "base/time.hpp"
#include "daemon/telemetry/metrics.hpp"

namespace dbdcm {

/// Clients' requests by where they were answered from, without those of siblings.
struct Served {
  std::uint64_t local = 0;
  std::uint64_t sibling = 0;
  std::uint64_t parent = 0;
  std::uint64_t origin = 0;

  static Served so_far(const Metrics& metrics);
  bool operator==(const Served&) const = default;
};

/// Where requests were served from over the last minute, ten minutes, hour and day.
class History {
 public:
  static constexpr std::size_t bars = 60;
  static constexpr std::array<Seconds, 4> steps{1s, 10s, 1min, 24min};

  explicit History(Instant start);

  /// Call it several times a second.
  void on_time(const Metrics& metrics, Instant now);
  /// The requests in each step, oldest first. The last step is still running.
  std::vector<Served> series(std::size_t scale, const Metrics& metrics) const;

 private:
  struct Scale {
    Instant next;
    /// The totals at the start of each step.
    std::deque<Served> marks{Served{}};
  };

  mutable std::mutex mutex_;
  std::array<Scale, steps.size()> scales_;
};

}  // namespace dbdcm
