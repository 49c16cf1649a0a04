#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "base/time.hpp"

namespace dbdcm::simnet {

using Action = std::function<void()>;

/// Virtual time, which jumps from one event to the next. Events that are due at the same time run
/// in the order in which they were scheduled.
class Clock {
 public:
  Instant now() const { return now_; }
  Instant next_event() const { return events_.empty() ? never : events_.front().at; }

  void after(Duration delay, Action action) {
    events_.push_back({.at = now_ + delay, .order = ++scheduled_, .action = std::move(action)});
    std::ranges::push_heap(events_, is_later);
  }

  /// Runs the next event. If none is due by `limit`, moves time there and returns false.
  bool step(Instant limit) {
    now_ = std::min(next_event(), limit);
    if (events_.empty() || events_.front().at > limit) return false;
    std::ranges::pop_heap(events_, is_later);
    const Action action = std::move(events_.back().action);
    events_.pop_back();
    action();
    return true;
  }

 private:
  struct Event {
    Instant at;
    std::uint64_t order = 0;
    Action action;
  };

  static constexpr auto is_later = [](const Event& a, const Event& b) {
    return a.at != b.at ? a.at > b.at : a.order > b.order;
  };

  Instant now_{1h};
  std::uint64_t scheduled_ = 0;
  std::vector<Event> events_;
};

}  // namespace dbdcm::simnet
