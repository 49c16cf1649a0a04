#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <system_error>

#include "base/address.hpp"
#include "daemon/io/byte_stream.hpp"
#include "daemon/io/file_span.hpp"
#include "daemon/io/timer.hpp"
#include "net/descriptor.hpp"
#include "protocol/failure.hpp"

namespace dbdcm::io {

class TlsSession;

struct IoResult {
  /// After a read, zero with no error is the end of the stream.
  std::size_t bytes = 0;
  std::error_code error;

  bool timed_out() const { return error == std::errc::timed_out; }
};

/// An Asio TCP socket with deadlines, and with or without TLS. One task may read while another
/// writes. A deadline that passes gives errc::timed_out and leaves the socket usable.
class Socket {
 public:
  /// Without a descriptor, call connect() next.
  explicit Socket(Loop& loop, net::Descriptor connected = {});
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket();

  /// `source` is the address to leave from. After a failure it may be called again.
  Task<std::error_code> connect(Endpoint server, std::optional<Address> source, Instant deadline);
  /// Shakes hands, and sends all that follows through the session. The failure's message is only
  /// the cause, as in "the handshake did not end in time".
  Task<std::optional<Failure>> start_tls(std::unique_ptr<TlsSession> session, Instant deadline);
  bool has_tls() const { return tls_ != nullptr; }

  Task<IoResult> read(std::span<char> buffer, Instant deadline);
  /// Lets the other connections on this thread have a turn. It counts as a read.
  Task<> yield();
  /// The next byte, which stays unread. Absent if none comes. Not for use with TLS.
  Task<std::optional<char>> peek(Instant deadline);

  /// Sends what the socket has room for now, and removes that from the front of the parts. With
  /// `more`, the kernel may hold the bytes back for what follows.
  IoResult try_write(std::span<std::string_view> parts, bool more);
  /// Sends all the parts in the same way. It gives up when the peer takes nothing for `stall`.
  Task<std::error_code> write(std::span<std::string_view> parts, Duration stall, bool more = false);
  Task<std::error_code> write(std::string_view bytes, Duration stall);
  Task<std::error_code> write_file(FileSpan file, Duration stall);

  PeerState peer_state();
  Endpoint local_endpoint() const;
  /// Makes closing the socket send a reset, which no reader can take for the end of a body.
  void set_reset_on_close(bool resets);
  /// Call it when nothing will wait on the socket for a while, so that old deadlines wake nobody.
  void cancel_timer() { timer_.cancel(); }

  /// Ends a read that is waiting, as if its deadline had come.
  void interrupt_read();
  /// Gives the connection away. Nothing may be waiting on it.
  net::Descriptor release();

  void shut_down_writing();
  /// Whoever reads gets what has arrived, and then the end.
  void shut_down_reading();
  /// Ends both directions, so that whoever waits on the socket sees its end.
  void shut_down();

 private:
  struct State;
  class Operation;

  int fd() const;
  Task<IoResult> read_plain(std::span<char> buffer, Instant deadline);
  Task<IoResult> read_tls(std::span<char> buffer, Instant deadline);
  template <class Send>
  Task<std::error_code> send_all(Send send, Duration stall);
  void check_deadlines();

  /// Shared with Asio's handlers, which may run after the Socket has gone.
  std::shared_ptr<State> state_;
  std::unique_ptr<TlsSession> tls_;
  Timer timer_;
  std::size_t sent_this_turn_ = 0;
};

}  // namespace dbdcm::io
