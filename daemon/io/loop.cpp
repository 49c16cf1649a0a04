#include "daemon/io/loop.hpp"

#include <array>
#include <span>

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include "daemon/io/clock.hpp"
#include "daemon/telemetry/log.hpp"

namespace dbdcm::io {
namespace {

constexpr std::size_t events_per_turn = 256;
constexpr int fewest_busy_events = 3;
constexpr std::uint64_t doorbell_tag = UINT64_MAX;

constinit thread_local const Loop* current_loop = nullptr;

void add_to_epoll(int epoll, int fd, std::uint32_t events, std::uint64_t tag) {
  epoll_event event{.events = events, .data = {.u64 = tag}};
  if (::epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event) != 0) {
    throw std::system_error{net::last_error(), "cannot watch a descriptor"};
  }
}

}  // namespace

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

Loop::Loop()
    : epoll_{::epoll_create1(EPOLL_CLOEXEC)}, doorbell_{::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)} {
  if (!epoll_ || !doorbell_)
    throw std::system_error{net::last_error(), "cannot make an event loop"};
  // Each write is an edge, so the count never has to be read.
  add_to_epoll(epoll_.get(), doorbell_.get(), EPOLLIN | EPOLLET, doorbell_tag);
}

bool Loop::is_current() const {
  return current_loop == this;
}

void Loop::run() {
  current_loop = this;
  std::array<epoll_event, events_per_turn> events;
  while (!stopped_) {
    const int timeout = milliseconds_to_sleep();
    const int count = ::epoll_wait(epoll_.get(), events.data(), events.size(), timeout);
    if (timeout != 0) {
      const std::scoped_lock lock{mutex_};
      may_sleep_ = false;
    }
    busy_ = count >= fewest_busy_events;
    for (const epoll_event& event :
         std::span{events.begin(), events.begin() + std::max(0, count)}) {
      if (event.data.u64 != doorbell_tag) dispatch(event.data.u64, event.events);
    }
    batch_.run();
    // After the events, so that what arrived in time is not taken for silence.
    run_due_timers();
    run_posted();
    batch_.run();
  }
}

int Loop::milliseconds_to_sleep() {
  const Duration left = schedule_.empty() ? 1h : schedule_.begin()->first - now();
  const std::scoped_lock lock{mutex_};
  may_sleep_ = posted_.empty() && left > 0s;
  return may_sleep_
             ? static_cast<int>(std::chrono::ceil<Millis>(std::min<Duration>(left, 1h)).count())
             : 0;
}

void Loop::post(std::function<void()> work) {
  std::unique_lock lock{mutex_};
  posted_.push_back(std::move(work));
  const bool rings = std::exchange(may_sleep_, false);
  lock.unlock();
  if (rings) ::eventfd_write(doorbell_.get(), 1);
}

void Loop::stop() {
  post([this] { stopped_ = true; });
}

void Loop::run_posted() {
  {
    const std::scoped_lock lock{mutex_};
    running_.swap(posted_);
  }
  for (const auto& work : running_) work();
  running_.clear();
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

void Loop::watch(int fd, std::uint32_t events, Watcher& watcher) {
  const auto place = static_cast<std::size_t>(fd);
  if (place >= watches_.size()) watches_.resize(place + 1);
  add_to_epoll(epoll_.get(), fd, events, tag_of(fd));
  watches_[place].watcher = &watcher;
}

void Loop::forget(int fd, bool stays_open) {
  Watch& watch = watches_[static_cast<std::size_t>(fd)];
  watch = {.serial = watch.serial + 1};
  if (stays_open) ::epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
}

void Loop::revisit(int fd, std::uint32_t events) {
  post([this, tag = tag_of(fd), events] { dispatch(tag, events); });
}

std::uint64_t Loop::tag_of(int fd) const {
  const auto place = static_cast<std::size_t>(fd);
  return (std::uint64_t{watches_[place].serial} << 32U) | place;
}

void Loop::dispatch(std::uint64_t tag, std::uint32_t events) {
  const Watch& watch = watches_[tag & UINT32_MAX];
  if (watch.serial == tag >> 32U) watch.watcher->on_events(events);
}

void Loop::run_due_timers() {
  const Instant time = now();
  while (!schedule_.empty() && schedule_.begin()->first <= time) {
    Timer& timer = *schedule_.begin()->second;
    timer.cancel();
    const auto on_time = timer.on_time_;  // It may destroy its own timer.
    on_time();
  }
}

void Timer::move_to(Instant time) {
  if (time == never) return cancel();
  Loop::Schedule& schedule = loop_.schedule_;
  if (std::exchange(time_, time) == never) {
    entry_ = schedule.emplace(time, this);
    return;
  }
  auto entry = schedule.extract(entry_);
  entry.key() = time;
  entry_ = schedule.insert(std::move(entry));
}

void Timer::cancel() {
  if (std::exchange(time_, never) != never) loop_.schedule_.erase(entry_);
}

}  // namespace dbdcm::io
