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

  void post(std::function<void()> job) { queue({.work = std::move(job)}); }
  /// Runs what is queued and ends the threads. A job posted later runs on the caller's thread.
  void finish();

  /// Runs a job, and returns its result to a task on `loop`. If that task is cancelled the job
  /// still runs, so it must own all that it uses. There is no result if the job runs out of memory,
  /// or after give_up().
  template <class Work>
  Task<std::optional<std::invoke_result_t<Work>>> run(Loop& loop, Work work) {
    struct Shared : Waiter {
      Shared(const Waker& its_waker, Work its_work)
          : Waiter{its_waker}, work{std::move(its_work)} {}
      Work work;
      std::optional<std::invoke_result_t<Work>> result;
    };
    AsyncEvent event{loop};
    const auto shared = std::make_shared<Shared>(event.waker(), std::move(work));
    queue({.work = [job = shared.get()] { job->result = job->work(); }, .waiter = shared});
    while (shared->state == Waiter::State::waiting) co_await event.wait();
    if (shared->state == Waiter::State::given_up) co_return std::nullopt;
    co_return std::move(shared->result);
  }

  /// When the job that has been running longest began, or `never`.
  Instant busy_since();
  /// Ends every wait in run(), and drops those of their jobs that have yet to start.
  void give_up();

 private:
  struct Waiter {
    enum class State : std::uint8_t { waiting, done, given_up };

    explicit Waiter(Waker its_waker) : waker{std::move(its_waker)} {}
    /// The first outcome counts.
    void end(State outcome);

    Waker waker;
    std::atomic<State> state = State::waiting;
  };
  struct Job {
    std::function<void()> work;
    /// Null if no task waits for it.
    std::shared_ptr<Waiter> waiter;
  };
  /// What one thread is doing.
  struct Activity {
    Instant since = never;
    Waiter* waiter = nullptr;
  };

  void queue(Job job);
  void work(Activity& activity);
  static void perform(const Job& job);

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Job> jobs_;
  std::vector<Activity> activities_;
  unsigned running_;
  bool finishing_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace dbdcm::io
