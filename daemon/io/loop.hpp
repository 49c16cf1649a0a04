#pragma once

#include <coroutine>
#include <functional>
#include <memory>

#include "daemon/io/task.hpp"

namespace dbdcm::io {

/// One thread's Asio io_context, and the tasks that run on it.
class Loop {
 public:
  struct Context;

  Loop();
  ~Loop();

  /// Runs on the calling thread until stop().
  void run();
  /// These two may be called from any thread. What was posted before stop() still runs.
  void post(std::function<void()> work);
  void stop();
  /// Posts the work from another thread, and blocks until it is done.
  void call(const std::function<void()>& work);

  /// Whether the calling thread is the one that runs it.
  bool is_current() const;

  /// Starts a task that the loop owns until it ends.
  void spawn(Task<> task);
  /// Cancels all spawned tasks. Call it once every loop has stopped.
  void cancel_tasks();

  Context& context() { return *context_; }

 private:
  struct Detached;
  /// A link in the ring of spawned tasks.
  struct Spawned {
    Spawned* previous = this;
    Spawned* next = this;
    std::coroutine_handle<> frame;
  };

  Detached run_detached(Task<> task);

  std::unique_ptr<Context> context_;
  Spawned spawned_;
};

}  // namespace dbdcm::io
