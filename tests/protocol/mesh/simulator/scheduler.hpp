#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <tuple>
#include <vector>

#include "base/time.hpp"

namespace dbdcm::simulator {

using Action = std::function<void()>;

/// Virtual time, which jumps from one event to the next.
class Scheduler {
 public:
  Instant now() const { return now_; }

  void after(Duration delay, Action action) {
    events_.push_back({.at = now_ + delay, .order = ++count_, .action = std::move(action)});
    std::ranges::push_heap(events_, is_later);
  }

  /// Runs the next event. If none is due by `limit`, moves time there and returns false.
  bool step(Instant limit) {
    if (events_.empty() || events_.front().at > limit) {
      now_ = limit;
      return false;
    }
    std::ranges::pop_heap(events_, is_later);
    const Event event = std::move(events_.back());
    events_.pop_back();
    now_ = event.at;
    event.action();
    return true;
  }

 private:
  struct Event {
    Instant at;
    std::uint64_t order = 0;
    Action action;
  };

  static bool is_later(const Event& a, const Event& b) {
    return std::tie(a.at, a.order) > std::tie(b.at, b.order);
  }

  Instant now_{1h};
  std::uint64_t count_ = 0;
  std::vector<Event> events_;
};

}  // namespace dbdcm::simulator
