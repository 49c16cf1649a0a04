#include "daemon/io/async_event.hpp"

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

AsyncEvent::AsyncEvent(Loop& loop)
    : waker_{std::make_shared<Waker::State>(loop, this)}, timer_{loop, [this] { resume(); }} {}

void AsyncEvent::resume() {
  if (sleeper_) std::exchange(sleeper_, {}).resume();
}

void AsyncEvent::Wait::await_suspend(std::coroutine_handle<> task) {
  event_.sleeper_ = task;
  event_.timer_.fire_by(deadline_);
}

AsyncEvent::Wait::~Wait() {
  event_.sleeper_ = {};
  event_.timer_.cancel();
}

Task<> sleep(Loop& loop, Duration time) {
  AsyncEvent signal{loop};
  co_await signal.wait(now() + time);
}

}  // namespace dbdcm::io
