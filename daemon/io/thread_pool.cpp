#include "daemon/io/thread_pool.hpp"

#include <algorithm>

#include <pthread.h>

#include "daemon/telemetry/log.hpp"
#include "net/clock.hpp"

namespace dbdcm::io {

void ThreadPool::Waiter::end(State outcome) {
  State expected = State::waiting;
  if (state.compare_exchange_strong(expected, outcome)) waker.wake();
}

ThreadPool::ThreadPool(unsigned threads) : activities_(threads), running_{threads} {
  for (Activity& activity : activities_)
    threads_.emplace_back([this, &activity] { work(activity); });
}

void ThreadPool::queue(Job job) {
  std::unique_lock lock{mutex_};
  if (running_ == 0) {
    lock.unlock();
    return perform(job);
  }
  jobs_.push_back(std::move(job));
  lock.unlock();
  changed_.notify_one();
}

void ThreadPool::finish() {
  {
    const std::scoped_lock lock{mutex_};
    finishing_ = true;
  }
  changed_.notify_all();
  threads_.clear();
}

Instant ThreadPool::busy_since() {
  const std::scoped_lock lock{mutex_};
  return std::ranges::min(activities_, {}, &Activity::since).since;
}

void ThreadPool::give_up() {
  // What a job owns may post another as it is destroyed, so that happens without the lock.
  std::vector<Job> dropped;
  const std::scoped_lock lock{mutex_};
  for (const Activity& activity : activities_) {
    if (activity.waiter) activity.waiter->end(Waiter::State::given_up);
  }
  for (Job& job : jobs_) {
    if (!job.waiter) continue;
    job.waiter->end(Waiter::State::given_up);
    dropped.push_back(std::exchange(job, {}));
  }
  std::erase_if(jobs_, [](const Job& job) { return !job.work; });
}

void ThreadPool::perform(const Job& job) {
  try {
    job.work();
  } catch (const std::bad_alloc&) {
    log::error("a job ran out of memory");
  }
  if (job.waiter) job.waiter->end(Waiter::State::done);
}

void ThreadPool::work(Activity& activity) {
  // A batch thread does not preempt the one that woke it, so it finds several jobs on each switch.
  const sched_param no_priority{};
  ::pthread_setschedparam(::pthread_self(), SCHED_BATCH, &no_priority);
  for (;;) {
    std::unique_lock lock{mutex_};
    changed_.wait(lock, [this] { return finishing_ || !jobs_.empty(); });
    if (jobs_.empty()) {
      --running_;
      return;
    }
    const Job job = std::move(jobs_.front());
    jobs_.pop_front();
    activity = {.since = net::now(), .waiter = job.waiter.get()};
    lock.unlock();
    perform(job);
    lock.lock();
    activity = {};
    lock.unlock();
  }
}

}  // namespace dbdcm::io
