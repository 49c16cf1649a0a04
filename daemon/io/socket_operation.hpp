#pragma once

#include <array>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>

#include "daemon/io/asio.hpp"
#include "daemon/io/socket.hpp"
#include "net/clock.hpp"

// How a task awaits an Asio operation on a Socket. Only socket.cpp includes this.
namespace dbdcm::io {

struct Socket::State {
  /// The operation that waits in one direction. The generation tells its handler from that of a
  /// cancelled one.
  struct Slot {
    Operation* operation = nullptr;
    unsigned generation = 0;
  };

  explicit State(Loop& loop) : socket{executor_of(loop)} {}

  /// Asio can only cancel both directions at once. An operation that was not meant starts again.
  void cancel() {
    boost::system::error_code ignored;
    std::ignore = socket.cancel(ignored);
  }

  asio::basic_stream_socket<asio::ip::tcp, Executor> socket;
  Slot reader;
  Slot writer;
};

/// The kernel's own timeout means that the connection is lost, unlike ours, so it gets another
/// code.
inline std::error_code socket_error(int code) {
  return {code == ETIMEDOUT ? ECONNABORTED : code, std::generic_category()};
}

/// One Asio operation with a deadline. Destroying it, along with the task that awaits it, cancels
/// it; the reactor then no longer touches its buffer.
class Socket::Operation {
 public:
  enum class Kind : std::uint8_t {
    receive,
    connect,
    readable,
    writable,
    yield,  // Lets the other connections on this thread have a turn.
  };

  Operation(Socket& socket, State::Slot& slot, Kind kind, Instant deadline)
      : socket_{socket}, slot_{slot}, kind_{kind}, deadline_{deadline} {}
  Operation(const Operation&) = delete;
  Operation& operator=(const Operation&) = delete;
  ~Operation() {
    if (slot_.operation != this) return;
    slot_.operation = nullptr;
    socket_.state_->cancel();
  }

  static bool await_ready() { return false; }
  void await_suspend(std::coroutine_handle<> task) {
    task_ = task;
    start();
  }
  IoResult await_resume() const { return result_; }

  Instant deadline() const { return deadline_; }
  void expire() { deadline_ = Instant::min(); }

  /// For `receive`.
  std::span<char> buffer;
  /// For `connect`.
  const asio::ip::tcp::endpoint* server = nullptr;

 private:
  void start() {
    slot_.operation = this;
    // The timer is seldom moved: when it fires early, it is set again.
    socket_.timer_.fire_by(deadline_);
    auto handler = [state = socket_.state_, &slot = slot_, generation = ++slot_.generation](
                       boost::system::error_code error = {}, std::size_t bytes = 0) {
      if (slot.operation && slot.generation == generation) slot.operation->complete(error, bytes);
    };
    auto& socket = socket_.state_->socket;
    switch (kind_) {
      case Kind::receive:
        return socket.async_read_some(asio::buffer(buffer.data(), buffer.size()),
                                      std::move(handler));
      case Kind::connect: return socket.async_connect(*server, std::move(handler));
      case Kind::readable: return socket.async_wait(socket.wait_read, std::move(handler));
      case Kind::writable: return socket.async_wait(socket.wait_write, std::move(handler));
      case Kind::yield: asio::post(socket.get_executor(), std::move(handler));
    }
  }

  void complete(boost::system::error_code error, std::size_t bytes) {
    if (error == asio::error::operation_aborted) {
      if (net::now() < deadline_) return start();
      result_.error = std::make_error_code(std::errc::timed_out);
    } else if (error && error != asio::error::eof) {
      // A connection that the kernel has given up making has timed out like any other.
      result_.error = kind_ == Kind::connect
                          ? std::error_code{error.value(), std::generic_category()}
                          : socket_error(error.value());
    }
    result_.bytes = bytes;
    slot_.operation = nullptr;
    task_.resume();
  }

  Socket& socket_;
  State::Slot& slot_;
  Kind kind_;
  Instant deadline_;
  std::coroutine_handle<> task_;
  IoResult result_;
};

}  // namespace dbdcm::io
