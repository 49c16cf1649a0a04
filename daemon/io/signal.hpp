#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "daemon/io/loop.hpp"

namespace dbdcm::io {

class Signal;

/// Wakes a Signal's task, from any thread. It does nothing once the Signal is gone.
class Waker {
 public:
  void wake() const;

 private:
  friend class Signal;
  struct State {
    Loop& loop;
    Signal* signal;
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
class Signal {
 public:
  class Wait {
   public:
    Wait(Signal& signal, Instant deadline) : signal_{signal}, deadline_{deadline} {}
    Wait(const Wait&) = delete;
    Wait& operator=(const Wait&) = delete;
    ~Wait();

    bool await_ready() const { return signal_.raised_; }
    void await_suspend(std::coroutine_handle<> task);
    /// False if the deadline passed.
    bool await_resume() { return std::exchange(signal_.raised_, false); }

   private:
    Signal& signal_;
    Instant deadline_;
  };

  explicit Signal(Loop& loop);
  Signal(const Signal&) = delete;
  Signal& operator=(const Signal&) = delete;
  ~Signal() { waker_.state_->signal = nullptr; }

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
