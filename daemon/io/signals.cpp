#include "daemon/io/signals.hpp"

#include <boost/asio/basic_signal_set.hpp>

#include "daemon/io/asio.hpp"

namespace dbdcm::io {

struct Signals::Set : asio::basic_signal_set<Executor> {
  using basic_signal_set::basic_signal_set;
};

Signals::Signals(Loop& loop, std::initializer_list<int> numbers)
    : set_{std::make_unique<Set>(executor_of(loop))} {
  sigemptyset(&mask_);
  for (const int number : numbers) sigaddset(&mask_, number);
  stop();
  for (const int number : numbers) set_->add(number);
}

Signals::~Signals() = default;

void Signals::start(std::function<void(int)> handler) {
  handler_ = std::move(handler);
  wait();
  ::pthread_sigmask(SIG_UNBLOCK, &mask_, nullptr);
}

void Signals::wait() {
  set_->async_wait([this](boost::system::error_code error, int number) {
    if (error) return;
    // The handler may block, and its system calls must not be interrupted by the next signal.
    stop();
    handler_(number);
    wait();
    ::pthread_sigmask(SIG_UNBLOCK, &mask_, nullptr);
  });
}

}  // namespace dbdcm::io
