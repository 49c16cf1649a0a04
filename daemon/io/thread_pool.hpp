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

  /// Awaits a job. The job may refer to the caller's locals, so the caller must not be cancelled
  /// before finish().
  template <class Job>
  Task<> run(Loop& loop, Job job) {
    AsyncEvent signal{loop};
    std::atomic<bool> done = false;
    post([&job, &done, waker = signal.waker()] {
      job();
      done = true;
      waker.wake();
    });
    while (!done) co_await signal.wait();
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
