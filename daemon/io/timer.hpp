#pragma once

#include <functional>
#include <memory>

#include "base/time.hpp"
#include "daemon/io/loop.hpp"

namespace dbdcm::io {

/// Calls a function at a time, unless it is cancelled or destroyed first. Only its loop's thread
/// may use it.
class Timer {
 public:
  Timer(Loop& loop, std::function<void()> on_time) : loop_{loop}, on_time_{std::move(on_time)} {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { cancel(); }

  /// Makes it fire no later than `time`. If it is set to fire sooner, this costs nothing.
  void fire_by(Instant time) {
    if (time < time_) fire_at(time);
  }
  /// Makes it fire at `time`, and no sooner.
  void fire_at(Instant time);
  void cancel() noexcept {
    if (time_ != never) stop();
  }

 private:
  struct State;

  void stop() noexcept;

  Loop& loop_;
  std::function<void()> on_time_;
  Instant time_ = never;
  /// Made on first use, and shared with Asio's handlers.
  std::shared_ptr<State> state_;
};

}  // namespace dbdcm::io
