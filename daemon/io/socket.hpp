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

class TlsSession;

struct IoResult {
  /// After a read, zero with no error is the end of the stream.
  std::size_t bytes = 0;
  std::error_code error;

  bool timed_out() const { return error == std::errc::timed_out; }
};

/// A non-blocking socket on a loop, with or without TLS. One read and one write may wait at the
/// same time. A deadline that passes gives errc::timed_out and leaves the socket usable.
///
/// It makes no read that is sure to fail, and joins epoll only when it first has to wait.
class Socket final : Watcher {
 public:
  class Operation final : Transfer {
   public:
    enum class Kind : std::uint8_t { read, readable, write, writable, turn };

    Operation(Socket& socket, Kind kind, Instant deadline)
        : socket_{socket}, deadline_{deadline}, kind_{kind} {
      fd = socket.fd();
    }
    Operation(Socket& socket, std::span<char> buffer, Instant deadline, bool only_peeks = false)
        : Operation{socket, Kind::read, deadline} {
      peeks = only_peeks;
      into = buffer;
    }
    Operation(Socket& socket, std::span<std::string_view> parts, bool more_follows)
        : Operation{socket, Kind::write, never} {
      from = parts;
      more = more_follows;
    }
    Operation(const Operation&) = delete;
    Operation& operator=(const Operation&) = delete;
    ~Operation() {
      if (lane() == this) lane() = nullptr;
      if (batched_) socket_.loop_.batch().cancel(*this);
    }

    bool await_ready() { return socket_.finish_at_once(*this); }
    void await_suspend(std::coroutine_handle<> task) { socket_.begin(*this, task); }
    IoResult await_resume() const { return result_; }

   private:
    friend class Socket;
    void on_performed() override;
    void resume();
    Operation*& lane() const {
      return kind_ <= Kind::readable ? socket_.reading_ : socket_.writing_;
    }

    Socket& socket_;
    Instant deadline_;
    Kind kind_;
    bool batched_ = false;
    std::coroutine_handle<> task_;
    IoResult result_;
  };

  /// What the other end has done, as far as one can tell without reading.
  enum class Peer : std::uint8_t { quiet, sent_data, closed, reset };

  Socket(Loop& loop, net::Descriptor descriptor);
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket();

  Operation read(std::span<char> buffer, Instant deadline) { return {*this, buffer, deadline}; }
  /// The next byte, which stays unread. Not for use with TLS.
  Operation peek(char& byte, Instant deadline) { return {*this, {&byte, 1}, deadline, true}; }
  /// For a socket whose owner makes the system calls itself, such as a listener.
  Operation readable(Instant deadline = never) {
    return {*this, Operation::Kind::readable, deadline};
  }
  Operation writable(Instant deadline) { return {*this, Operation::Kind::writable, deadline}; }
  /// Sends what the socket has room for, using it up. There must be something to send.
  Operation write_some(std::span<std::string_view> parts, bool more) {
    return {*this, parts, more};
  }

  /// Sends all parts in as few system calls as it can, using them up. It gives up when the peer
  /// takes nothing for `stall`. With `more`, the kernel may hold them back for what follows.
  Task<std::error_code> write(std::span<std::string_view> parts, Duration stall, bool more = false);
  Task<std::error_code> write(std::string_view bytes, Duration stall);
  Task<std::error_code> write_file(int file, std::uint64_t offset, std::size_t size,
                                   Duration stall);

  /// Shakes hands, and sends all that follows through the session. The error says what went wrong.
  Task<std::optional<Error>> start_tls(std::unique_ptr<TlsSession> session, Instant deadline);
  bool has_tls() const { return tls_ != nullptr; }

  Peer peer();
  /// Nothing will wait on it for a while, so its old deadlines need not wake the loop.
  void rest() { timer_.cancel(); }
  void shut_down_writing();
  /// Whoever reads gets what has arrived, and then the end.
  void shut_down_reading() const;
  /// Ends both directions, so that whoever waits on the socket sees its end.
  void shut_down() const;
  int fd() const { return descriptor_.get(); }

 private:
  enum class Watched : std::uint8_t { no, by_edge, by_level };

  void on_events(std::uint32_t events) override;
  void begin(Operation& operation, std::coroutine_handle<> task);
  bool finish_at_once(Operation& operation);
  bool should_batch() const { return loop_.is_busy() && !tls_; }
  void add_to_batch(Operation& operation);
  bool attempt(Operation& operation);
  bool take_outcome(Operation& operation);
  void watch(Watched how);
  void check_deadlines();
  IoResult send_from_file(int file, std::uint64_t offset, std::size_t size);
  bool must_pause_after(IoResult sent, bool& waited_out);
  Task<std::error_code> pause_after(IoResult sent, Duration stall, bool& waited_out);

  Loop& loop_;
  net::Descriptor descriptor_;
  std::unique_ptr<TlsSession> tls_;
  Timer timer_{loop_, [this] { check_deadlines(); }};
  Operation* reading_ = nullptr;
  Operation* writing_ = nullptr;
  std::size_t sent_this_turn_ = 0;
  unsigned reads_this_turn_ = 0;
  Watched watched_ = Watched::no;
  bool may_have_input_ = true;
  bool hung_up_ = false;
};

}  // namespace dbdcm::io
