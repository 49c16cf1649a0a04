#include "daemon/io/timer.hpp"

#include <boost/asio/basic_waitable_timer.hpp>

#include "daemon/io/asio.hpp"

namespace dbdcm::io {

struct Timer::State {
  explicit State(Loop& loop) : timer{executor_of(loop)} {}

  asio::basic_waitable_timer<Instant::clock, asio::wait_traits<Instant::clock>, Executor> timer;
  /// Counts the changes. A handler that was already queued cannot be cancelled, and sees from this
  /// that it is out of date.
  unsigned generation = 0;
};

void Timer::fire_at(Instant time) {
  if (time == never) return cancel();
  if (std::exchange(time_, time) == time) return;
  if (!state_) state_ = std::make_shared<State>(loop_);
  ++state_->generation;
  state_->timer.expires_at(time);
  state_->timer.async_wait(
      [this, state = state_, generation = state_->generation](boost::system::error_code) {
        if (state->generation != generation) return;
        time_ = never;
        const auto on_time = on_time_;  // It may destroy its own timer.
        on_time();
      });
}

// NOLINTNEXTLINE(bugprone-exception-escape): Asio's cancel has an error path that nothing takes
void Timer::stop() noexcept {
  time_ = never;
  if (!state_) return;
  ++state_->generation;
  state_->timer.cancel();
}

}  // namespace dbdcm::io
