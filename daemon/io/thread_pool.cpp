#include "daemon/io/thread_pool.hpp"

#include <pthread.h>

namespace dbdcm::io {

ThreadPool::ThreadPool(unsigned threads) : running_{threads} {
  while (threads_.size() < threads) threads_.emplace_back([this] { work(); });
}

void ThreadPool::post(std::function<void()> job) {
  std::unique_lock lock{mutex_};
  if (running_ == 0) {
    lock.unlock();
    return job();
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

void ThreadPool::work() {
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
    const auto job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
  }
}

}  // namespace dbdcm::io
