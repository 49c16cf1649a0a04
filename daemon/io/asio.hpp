#pragma once

#include <coroutine>
#include <memory>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/socket_base.hpp>

#include "daemon/io/loop.hpp"

// For the source files of this folder only. No header that other folders include shows Asio.
namespace dbdcm::io {

namespace asio = boost::asio;

/// A concrete executor type spares every operation the indirection of Asio's default one.
using Executor = asio::io_context::executor_type;

struct Loop::Context {
  /// One thread does all of a loop's I/O, so that needs no locks. Any thread may still post.
  asio::io_context io{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
};

inline Executor executor_of(Loop& loop) {
  return loop.context().io.get_executor();
}

/// Awaits input on a socket whose owner makes the system call itself, since it needs flags that
/// Asio does not pass.
template <class AsioSocket>
class Readable {
 public:
  explicit Readable(AsioSocket& socket) : socket_{socket} {}
  Readable(const Readable&) = delete;
  Readable& operator=(const Readable&) = delete;
  ~Readable() { *task_ = {}; }

  static bool await_ready() { return false; }
  void await_suspend(std::coroutine_handle<> task) {
    *task_ = task;
    socket_.async_wait(asio::socket_base::wait_read, [waiter = task_](boost::system::error_code) {
      if (*waiter) waiter->resume();
    });
  }
  static void await_resume() {}

 private:
  AsioSocket& socket_;
  /// Shared with the handler, which may run after the task has been cancelled.
  std::shared_ptr<std::coroutine_handle<>> task_ = std::make_shared<std::coroutine_handle<>>();
};

}  // namespace dbdcm::io
