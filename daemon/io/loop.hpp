#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>

#include "base/time.hpp"
#include "daemon/io/task.hpp"

namespace dbdcm::io {

class Timer;

/// One thread's event loop: an Asio io_context, and the tasks and timers that live on it.
class Loop {
 public:
  struct Core;

  Loop();
  ~Loop();

  /// Runs on the calling thread until stop().
  void run();
  /// These two may be called from any thread.
  void post(std::function<void()> work);
  void stop();

  /// Starts a task that the loop owns until it ends.
  void spawn(Task<> task);
  /// Cancels all spawned tasks. Call it once every loop has stopped.
  void cancel_tasks();

  Core& core() { return *core_; }

 private:
  friend class Timer;
  using Schedule = std::multimap<Instant, Timer*>;

  void wake_for_timers();
  void run_due_timers();

  std::unique_ptr<Core> core_;
  Schedule schedule_;
  Instant wakes_at_ = never;
};

/// Calls a function at a time. Unlike Asio's timers, it is cancelled at once by its destructor.
class Timer {
 public:
  Timer(Loop& loop, std::function<void()> on_time) : loop_{loop}, on_time_{std::move(on_time)} {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { cancel(); }

  /// Makes it fire no later than `time`. If it is set to fire sooner, this costs nothing.
  void fire_by(Instant time);
  void cancel();

 private:
  friend class Loop;

  Loop& loop_;
  std::function<void()> on_time_;
  std::optional<Loop::Schedule::iterator> entry_;
};

}  // namespace dbdcm::io
