#pragma once

#include <csignal>
#include <functional>
#include <initializer_list>
#include <memory>

#include "daemon/io/loop.hpp"

namespace dbdcm::io {

/// Receives process signals on a loop. Make it on that loop's thread, before any other thread
/// starts: it blocks the signals, and threads that inherit the block are never interrupted.
class Signals {
 public:
  Signals(Loop& loop, std::initializer_list<int> numbers);
  ~Signals();

  /// Calls the handler for each signal from now on, and for those that came before.
  void start(std::function<void(int)> handler);
  /// Blocks the signals again, so that a late one cannot interrupt the shutdown.
  void stop() const { ::pthread_sigmask(SIG_BLOCK, &mask_, nullptr); }

 private:
  struct Set;

  void wait();

  std::unique_ptr<Set> set_;
  sigset_t mask_{};
  std::function<void(int)> handler_;
};

}  // namespace dbdcm::io
