#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "daemon/io/timer.hpp"

namespace dbdcm::io {

class AsyncEvent;

/// Wakes an AsyncEvent's task, from any thread. It does nothing once the AsyncEvent is gone.
class Waker {
 public:
  void wake() const;

 private:
  friend class AsyncEvent;
  struct State {
    Loop& loop;
    AsyncEvent* event;
    std::atomic<bool> posted = false;
  };
  explicit Waker(std::shared_ptr<State> state) : state_{std::move(state)} {}

  std::shared_ptr<State> state_;
};

inline void wake_all(const std::vector<Waker>& wakers) {
  for (const Waker& waker : wakers) waker.wake();
}

/// Lets one task sleep until it is woken or a deadline passes. A wake-up that comes early is kept
/// and some come for no reason, so the task checks its condition in a loop.
class AsyncEvent {
 public:
  class Wait {
   public:
    Wait(AsyncEvent& event, Instant deadline) : event_{event}, deadline_{deadline} {}
    Wait(const Wait&) = delete;
    Wait& operator=(const Wait&) = delete;
    ~Wait();

    bool await_ready() const { return event_.raised_; }
    void await_suspend(std::coroutine_handle<> task);
    /// False if the deadline passed.
    bool await_resume() { return std::exchange(event_.raised_, false); }

   private:
    AsyncEvent& event_;
    Instant deadline_;
  };

  explicit AsyncEvent(Loop& loop);
  AsyncEvent(const AsyncEvent&) = delete;
  AsyncEvent& operator=(const AsyncEvent&) = delete;
  ~AsyncEvent() { waker_.state_->event = nullptr; }

  const Waker& waker() const { return waker_; }
  Wait wait(Instant deadline = never) { return {*this, deadline}; }

 private:
  friend class Waker;
  void resume();

  Waker waker_;
  Timer timer_;
  std::coroutine_handle<> sleeper_;
  bool raised_ = false;
};

Task<> sleep(Loop& loop, Duration time);

}  // namespace dbdcm::io
