#include "daemon/io/async_event.hpp"

#include <boost/asio/post.hpp>

#include "daemon/io/asio.hpp"
#include "net/clock.hpp"

namespace dbdcm::io {

void Waker::wake() const {
  if (state_->posted.exchange(true)) return;
  asio::post(executor_of(state_->loop), [state = state_] {
    state->posted.exchange(false);
    if (!state->event) return;
    state->event->raised_ = true;
    state->event->resume();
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
  AsyncEvent event{loop};
  co_await event.wait(net::now() + time);
}

}  // namespace dbdcm::io
