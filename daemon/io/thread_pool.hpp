#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "daemon/io/async_event.hpp"

namespace dbdcm::io {

/// Threads for work that blocks. With one thread, jobs run in the order in which they were posted.
class ThreadPool {
 public:
  explicit ThreadPool(unsigned threads);
  ~ThreadPool() { finish(); }

  void post(std::function<void()> job);
  /// Runs what is queued and ends the threads. A job posted later runs on the caller's thread.
  void finish();

  /// Runs a job, and returns its result to a task on `loop`. If that task is cancelled the job
  /// still runs, so it must own all that it uses.
  template <class Job>
  Task<std::invoke_result_t<Job>> run(Loop& loop, Job job) {
    struct Shared {
      Job job;
      std::optional<std::invoke_result_t<Job>> result;
      std::atomic<bool> is_done = false;
    };
    AsyncEvent event{loop};
    const auto shared = std::make_shared<Shared>(std::move(job));
    post([shared, waker = event.waker()] {
      shared->result = shared->job();
      shared->is_done = true;
      waker.wake();
    });
    while (!shared->is_done) co_await event.wait();
    co_return std::move(*shared->result);
  }

 private:
  void work();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;
  unsigned running_;
  bool finishing_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace dbdcm::io
