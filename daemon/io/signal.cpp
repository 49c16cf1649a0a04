#include "daemon/io/signal.hpp"

#include "daemon/io/clock.hpp"

namespace dbdcm::io {

void Waker::wake() const {
  if (state_->posted.exchange(true)) return;
  state_->loop.post([state = state_] {
    state->posted.exchange(false);
    if (!state->signal) return;
    state->signal->raised_ = true;
    state->signal->resume();
  });
}

Signal::Signal(Loop& loop)
    : waker_{std::make_shared<Waker::State>(loop, this)}, timer_{loop, [this] { resume(); }} {}

void Signal::resume() {
  if (sleeper_) std::exchange(sleeper_, {}).resume();
}

void Signal::Wait::await_suspend(std::coroutine_handle<> task) {
  signal_.sleeper_ = task;
  signal_.timer_.fire_by(deadline_);
}

Signal::Wait::~Wait() {
  signal_.sleeper_ = {};
  signal_.timer_.cancel();
}

Task<> sleep(Loop& loop, Duration time) {
  Signal signal{loop};
  co_await signal.wait(now() + time);
}

}  // namespace dbdcm::io
