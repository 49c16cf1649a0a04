#include "daemon/telemetry/history.hpp"

#include <algorithm>

namespace dbdcm {
namespace {

/// Counters are not read at one instant, so a difference of two can dip for a moment.
std::uint64_t rise(std::uint64_t from, std::uint64_t to) {
  return to - std::min(from, to);
}

}  // namespace

Served Served::so_far(const Metrics& metrics) {
  return {.local = rise(metrics.total(Counter::shared_objects), metrics.total(Counter::local_hits)),
          .sibling = metrics.total(Counter::sibling_hits),
          .parent = metrics.total(Counter::parent_requests),
          .origin = metrics.total(Counter::origin_requests)};
}

History::History(Instant start) {
  for (std::size_t i = 0; i < steps.size(); ++i) scales_[i].next = start + steps[i];
}

void History::on_time(const Metrics& metrics, Instant now) {
  const std::scoped_lock lock{mutex_};
  if (now < scales_.front().next) return;
  const Served totals = Served::so_far(metrics);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    Scale& scale = scales_[i];
    for (; scale.next <= now; scale.next += steps[i]) {
      scale.marks.push_back(totals);
      if (scale.marks.size() > bars) scale.marks.pop_front();
    }
  }
}

std::vector<Served> History::series(std::size_t scale, const Metrics& metrics) const {
  const std::scoped_lock lock{mutex_};
  const std::deque<Served>& marks = scales_.at(scale).marks;
  std::vector<Served> series;
  series.reserve(marks.size());
  for (std::size_t i = 0; i < marks.size(); ++i) {
    const Served& from = marks[i];
    const Served to = i + 1 < marks.size() ? marks[i + 1] : Served::so_far(metrics);
    series.push_back({.local = rise(from.local, to.local),
                      .sibling = rise(from.sibling, to.sibling),
                      .parent = rise(from.parent, to.parent),
                      .origin = rise(from.origin, to.origin)});
  }
  return series;
}

}  // namespace dbdcm
