#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <queue>
#include <vector>

#include "base/time.hpp"

namespace dbdcm::simnet {

using Action = std::function<void()>;

/// Numbered slots that never move. A slot is reused as its last user left it, which saves
/// allocations.
template <class T>
class Pool {
 public:
  std::uint32_t take() {
    if (free_.empty()) {
      items_.emplace_back();
      return static_cast<std::uint32_t>(items_.size() - 1);
    }
    const std::uint32_t slot = free_.back();
    free_.pop_back();
    return slot;
  }
  void give_back(std::uint32_t slot) { free_.push_back(slot); }
  T& operator[](std::uint32_t slot) { return items_[slot]; }

 private:
  std::deque<T> items_;
  std::vector<std::uint32_t> free_;
};

/// Virtual time, which jumps from one event to the next. Events that are due at the same time run
/// in the order in which they were scheduled.
class Clock {
 public:
  Instant now() const { return now_; }
  Instant next_event() const { return events_.empty() ? never : events_.top().at; }

  void after(Duration delay, Action action) {
    const std::uint32_t slot = actions_.take();
    actions_[slot] = std::move(action);
    events_.push({.at = now_ + delay, .order = ++scheduled_, .slot = slot});
  }

  /// Runs the next event. If none is due by `limit`, moves time there and returns false.
  bool step(Instant limit) {
    now_ = std::min(next_event(), limit);
    if (events_.empty() || events_.top().at > limit) return false;
    const std::uint32_t slot = events_.top().slot;
    events_.pop();
    const Action action = std::move(actions_[slot]);
    actions_.give_back(slot);
    action();
    return true;
  }

 private:
  struct Event {
    Instant at;
    std::uint64_t order = 0;
    std::uint32_t slot = 0;
    bool operator>(const Event& other) const {
      return at != other.at ? at > other.at : order > other.order;
    }
  };

  Instant now_{1h};
  std::uint64_t scheduled_ = 0;
  std::priority_queue<Event, std::vector<Event>, std::greater<>> events_;
  Pool<Action> actions_;
};

}  // namespace dbdcm::simnet
