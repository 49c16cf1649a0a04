#include "tools/dcmlab/load/poller.hpp"

#include <algorithm>
#include <tuple>

#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

namespace dbdcm::lab {

Poller::Poller()
    : epoll_{::epoll_create1(EPOLL_CLOEXEC)},
      timer_{::timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC)} {
  add(timer_.get());
}

void Poller::add(int fd, bool for_writing) {
  control(EPOLL_CTL_ADD, fd, for_writing ? EPOLLOUT : EPOLLIN);
}

void Poller::remove(int fd) {
  control(EPOLL_CTL_DEL, fd, 0);
}

void Poller::watch(int fd, bool for_writing) {
  control(EPOLL_CTL_MOD, fd, for_writing ? EPOLLOUT : EPOLLIN);
}

void Poller::mute(int fd) {
  control(EPOLL_CTL_MOD, fd, EPOLLONESHOT);
}

void Poller::control(int operation, int fd, std::uint32_t events) {
  const auto place = static_cast<std::size_t>(std::max(fd, 0));
  watched_.resize(std::max(watched_.size(), place + 1));
  if (std::exchange(watched_[place], events) == events && operation == EPOLL_CTL_MOD) return;
  epoll_event event{.events = events, .data = {.fd = fd}};
  if (::epoll_ctl(epoll_.get(), operation, fd, &event) != 0) {
    throw std::system_error{net::last_error(), "cannot watch a socket"};
  }
}

std::span<const int> Poller::wait(Instant deadline) {
  if (deadline < armed_for_) {
    const Duration time = deadline.time_since_epoch();
    const itimerspec setting{.it_value = {.tv_sec = time / 1s, .tv_nsec = (time % 1s) / 1ns}};
    ::timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &setting, nullptr);
    armed_for_ = deadline;
  }
  std::array<epoll_event, batch_size> events;
  const int count = ::epoll_wait(epoll_.get(), events.data(), batch_size, -1);
  std::size_t sockets = 0;
  for (const epoll_event& event :
       std::span{events}.first(static_cast<std::size_t>(std::max(count, 0)))) {
    if (event.data.fd == timer_.get()) {
      std::uint64_t expiries = 0;
      std::ignore = ::read(timer_.get(), &expiries, sizeof expiries);
      armed_for_ = never;
    } else {
      ready_.at(sockets++) = event.data.fd;
    }
  }
  return std::span{ready_}.first(sockets);
}

}  // namespace dbdcm::lab
