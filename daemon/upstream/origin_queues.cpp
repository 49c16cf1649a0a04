#include "daemon/upstream/origin_queues.hpp"

namespace dbdcm::upstream {

OriginQueues::Turn::Turn(OriginQueues& queues, std::string_view origin)
    : queues_{queues}, origin_{hash_text(origin)} {
  const std::scoped_lock lock{queues_.mutex_};
  Origin& its = queues_.origins_[origin_];
  if (its.pending < queues_.most_pending_) {
    ++its.pending;
    state_ = State::granted;
  } else if (its.queue.size() < queued_per_pending * queues_.most_pending_) {
    place_ = its.queue.insert(its.queue.end(), this);
    state_ = State::queued;
  }
}

OriginQueues::Turn::~Turn() {
  if (state_ == State::refused) return;
  const std::scoped_lock lock{queues_.mutex_};
  const auto found = queues_.origins_.find(origin_);
  Origin& its = found->second;
  if (state_ == State::queued) {
    its.queue.erase(place_);
  } else if (!its.queue.empty()) {
    Turn& next = *its.queue.front();
    its.queue.pop_front();
    next.state_ = State::granted;
    if (next.waker_) next.waker_->wake();
  } else if (--its.pending == 0) {
    queues_.origins_.erase(found);
  }
}

void OriginQueues::Turn::wake_with(const io::Waker& waker) {
  const std::scoped_lock lock{queues_.mutex_};
  waker_ = waker;
}

}  // namespace dbdcm::upstream
