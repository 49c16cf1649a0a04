#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <system_error>

#include "base/result.hpp"
#include "daemon/io/loop.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::io {

struct IoResult {
  /// After a read, zero with no error is the end of the stream.
  std::size_t bytes = 0;
  std::error_code error;

  bool timed_out() const { return error == std::errc::timed_out; }
};

/// A non-blocking socket on a loop. One read and one write may wait at the same time. A deadline
/// that passes gives errc::timed_out and leaves the socket usable.
class Socket {
 public:
  struct State;

  class Operation {
   public:
    enum class Kind : std::uint8_t { read, readable, writable };

    Operation(std::shared_ptr<State>& state, Kind kind, std::span<char> buffer, Instant deadline)
        : state_{state}, kind_{kind}, buffer_{buffer}, deadline_{deadline} {}
    Operation(const Operation&) = delete;
    Operation& operator=(const Operation&) = delete;
    ~Operation();

    static bool await_ready() { return false; }
    void await_suspend(std::coroutine_handle<> task);
    IoResult await_resume() const { return result_; }

   private:
    friend struct State;

    std::shared_ptr<State>& state_;
    Kind kind_;
    std::span<char> buffer_;
    Instant deadline_;
    std::coroutine_handle<> task_;
    IoResult result_;
  };

  /// What the other end has done, as far as one can tell without reading.
  enum class Peer : std::uint8_t { quiet, sent_data, closed, reset };

  Socket(Loop& loop, net::Descriptor descriptor);
  Socket(Socket&&) noexcept = default;
  Socket& operator=(Socket&&) = delete;
  ~Socket();

  Operation read(std::span<char> buffer, Instant deadline) {
    return {state_, Operation::Kind::read, buffer, deadline};
  }
  Operation readable(Instant deadline = never) {
    return {state_, Operation::Kind::readable, {}, deadline};
  }
  Operation writable(Instant deadline) { return {state_, Operation::Kind::writable, {}, deadline}; }

  /// Sends all parts in as few system calls as it can, using them up. It gives up when the peer
  /// takes nothing for `stall`. With `more`, the kernel may hold them back for what follows.
  Task<std::error_code> write(std::span<std::string_view> parts, Duration stall, bool more = false);
  Task<std::error_code> write(std::string_view bytes, Duration stall);
  Task<std::error_code> write_file(int file, std::uint64_t offset, std::size_t size,
                                   Duration stall);

  Peer peer() const;
  void shut_down_writing() const;
  /// Whoever reads gets what has arrived, and then the end.
  void shut_down_reading() const;
  /// Ends both directions, so that whoever waits on the socket sees its end.
  void shut_down() const;
  int fd() const;

 private:
  template <class Send>
  Task<std::error_code> send_all(Send send, Duration stall);

  std::shared_ptr<State> state_;
};

}  // namespace dbdcm::io
