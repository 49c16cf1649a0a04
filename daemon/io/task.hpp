#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

#include "daemon/io/frame_pool.hpp"

// Two rules keep clear of faults in g++ 12. Name an aggregate, or a lambda that captures by value,
// in a statement of its own before passing it inside a co_await: otherwise it is destroyed twice.
// And never co_await within a condition.
namespace dbdcm::io {

template <class T>
struct TaskValue {
  std::optional<T> value;
  void return_value(T result) { value.emplace(std::move(result)); }
  T take() { return std::move(value).value(); }
};

template <>
struct TaskValue<void> {
  void return_void() {}
  void take() {}
};

/// A coroutine that starts when it is awaited and stays on one thread. It is how code outside this
/// folder awaits Asio operations without including Asio. Destroying the Task cancels it wherever it
/// waits, so nothing that it has started may refer to its frame afterwards.
template <class T = void>
class [[nodiscard]] Task {
 public:
  struct promise_type : TaskValue<T>, PooledFrame {
    struct ResumeWaiter : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> done) noexcept {
        return done.promise().waiter;
      }
    };

    std::coroutine_handle<> waiter = std::noop_coroutine();
    std::exception_ptr exception;

    Task get_return_object() {
      return Task{std::coroutine_handle<promise_type>::from_promise(*this)};
    }
    std::suspend_always initial_suspend() noexcept { return {}; }
    ResumeWaiter final_suspend() noexcept { return {}; }
    void unhandled_exception() { exception = std::current_exception(); }
  };

  Task(Task&& other) noexcept
      : handle_{std::exchange(other.handle_, {})}, started_{other.started_} {}
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (handle_) handle_.destroy();
  }

  /// Lets it run beside the caller, which may await it later.
  void start() {
    if (!std::exchange(started_, true)) handle_.resume();
  }
  bool done() const { return handle_.done(); }

  // A task that never has to wait returns like a function, so loops do not grow the stack.
  bool await_ready() {
    start();
    return done();
  }
  void await_suspend(std::coroutine_handle<> waiter) { handle_.promise().waiter = waiter; }
  T await_resume() {
    if (handle_.promise().exception) std::rethrow_exception(handle_.promise().exception);
    return handle_.promise().take();
  }

 private:
  explicit Task(std::coroutine_handle<promise_type> handle) : handle_{handle} {}

  std::coroutine_handle<promise_type> handle_;
  bool started_ = false;
};

}  // namespace dbdcm::io
