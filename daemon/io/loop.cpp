#include "daemon/io/loop.hpp"

#include <future>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>

#include "daemon/io/asio.hpp"
#include "daemon/telemetry/log.hpp"

namespace dbdcm::io {

/// A coroutine that nobody awaits. It is listed in its loop for as long as it lives.
struct Loop::Detached {
  struct promise_type : PooledFrame {
    promise_type(Loop& loop, Task<>& /*task*/)
        : link{.previous = &loop.spawned_,
               .next = loop.spawned_.next,
               .frame = std::coroutine_handle<promise_type>::from_promise(*this)} {
      link.previous->next = link.next->previous = &link;
    }
    ~promise_type() {
      link.previous->next = link.next;
      link.next->previous = link.previous;
    }

    static Detached get_return_object() { return {}; }
    static std::suspend_never initial_suspend() noexcept { return {}; }
    static std::suspend_never final_suspend() noexcept { return {}; }
    static void return_void() {}
    static void unhandled_exception() { std::terminate(); }

    Spawned link;
  };
};

Loop::Loop() : context_{std::make_unique<Context>()} {
  // Asio opens its own descriptors for the first timer or socket. Later there may be none to spare.
  const asio::steady_timer first{context_->io};
}

Loop::~Loop() {
  cancel_tasks();
}

void Loop::run() {
  const auto keeps_running = asio::make_work_guard(context_->io);
  for (;;) {
    try {
      context_->io.run();
      return;
    } catch (const std::bad_alloc&) {
      log::error("a handler ran out of memory");
    }
  }
}

void Loop::post(std::function<void()> work) {
  asio::post(context_->io, std::move(work));
}

void Loop::stop() {
  post([this] { context_->io.stop(); });
}

void Loop::call(const std::function<void()>& work) {
  std::promise<void> done;
  post([&] {
    work();
    done.set_value();
  });
  done.get_future().wait();
}

bool Loop::is_current() const {
  return context_->io.get_executor().running_in_this_thread();
}

// NOLINTNEXTLINE(readability-convert-member-functions-to-static): the promise takes the loop
Loop::Detached Loop::run_detached(Task<> task) {
  try {
    co_await task;
  } catch (const std::exception& error) {
    log::error("a task failed: {}", error.what());
  }
}

void Loop::spawn(Task<> task) {
  run_detached(std::move(task));
}

void Loop::cancel_tasks() {
  while (spawned_.next != &spawned_) spawned_.next->frame.destroy();
}

}  // namespace dbdcm::io
