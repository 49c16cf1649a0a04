#include "daemon/io/loop.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>

#include "daemon/io/clock.hpp"
#include "daemon/io/loop_core.hpp"
#include "daemon/report/log.hpp"

namespace dbdcm::io {
namespace {

/// A coroutine that nobody awaits. It is listed in its loop for as long as it lives.
struct Detached {
  struct promise_type {
    promise_type(Loop::Core& core, Task<>& /*task*/) : tasks{core.tasks} { tasks.insert(frame()); }
    ~promise_type() { tasks.erase(frame()); }

    void* frame() { return std::coroutine_handle<promise_type>::from_promise(*this).address(); }
    static Detached get_return_object() { return {}; }
    static std::suspend_never initial_suspend() noexcept { return {}; }
    static std::suspend_never final_suspend() noexcept { return {}; }
    static void return_void() {}
    static void unhandled_exception() { std::terminate(); }

    std::unordered_set<void*>& tasks;
  };
};

Detached run_detached(Loop::Core& /*core*/, Task<> task) {
  try {
    co_await task;
  } catch (const std::exception& error) {
    log::error("a task failed: {}", error.what());
  }
}

}  // namespace

Loop::Loop() : core_{std::make_unique<Core>()} {}
Loop::~Loop() {
  cancel_tasks();
}

void Loop::run() {
  const auto keep_running = asio::make_work_guard(core_->context);
  core_->context.run();
}

void Loop::post(std::function<void()> work) {
  asio::post(core_->context, std::move(work));
}
void Loop::stop() {
  core_->context.stop();
}
void Loop::spawn(Task<> task) {
  run_detached(*core_, std::move(task));
}

void Loop::cancel_tasks() {
  while (!core_->tasks.empty()) {
    std::coroutine_handle<>::from_address(*core_->tasks.begin()).destroy();
  }
}

void Loop::wake_for_timers() {
  if (schedule_.empty() || schedule_.begin()->first >= wakes_at_) return;
  wakes_at_ = schedule_.begin()->first;
  core_->alarm.expires_at(wakes_at_);
  core_->alarm.async_wait([this](boost::system::error_code error) {
    if (!error) run_due_timers();
  });
}

void Loop::run_due_timers() {
  const Instant time = now();
  while (!schedule_.empty() && schedule_.begin()->first <= time) {
    Timer& timer = *schedule_.begin()->second;
    timer.cancel();
    const auto on_time = timer.on_time_;  // It may destroy its own timer.
    on_time();
  }
  wakes_at_ = never;
  wake_for_timers();
}

void Timer::fire_by(Instant time) {
  if (time >= (entry_ ? (*entry_)->first : never)) return;
  cancel();
  entry_ = loop_.schedule_.emplace(time, this);
  loop_.wake_for_timers();
}

void Timer::cancel() {
  if (entry_) loop_.schedule_.erase(*entry_);
  entry_.reset();
}

}  // namespace dbdcm::io
