#include "daemon/io/socket.hpp"

#include <array>

#include <boost/asio/ip/tcp.hpp>
#include <sys/sendfile.h>
#include <sys/socket.h>

#include "daemon/io/clock.hpp"
#include "daemon/io/loop_core.hpp"

namespace dbdcm::io {
namespace {

/// After this much without a wait, a writer lets the other connections on its thread have a turn.
constexpr std::size_t bytes_per_turn = std::size_t{2} * 1024 * 1024;

struct Sent {
  ssize_t bytes;
  bool finished;
};

}  // namespace

struct Socket::State {
  using Kind = Operation::Kind;
  /// An operation that waits. The serial number tells its handler from that of a cancelled one.
  struct Lane {
    Operation* operation = nullptr;
    unsigned serial = 0;
  };

  explicit State(Loop& loop)
      : socket{loop.core().context}, timer{loop, [this] { check_deadlines(); }} {}

  Lane& lane(Kind kind) { return kind == Kind::writable ? writing : reading; }

  static void begin(const std::shared_ptr<State>& self, Operation& operation) {
    Lane& lane = self->lane(operation.kind_);
    lane.operation = &operation;
    // The timer is seldom moved: when it fires early, it is set again.
    self->timer.fire_by(operation.deadline_);
    auto handler = [self, &lane, serial = ++lane.serial](boost::system::error_code error,
                                                         std::size_t bytes = 0) {
      if (lane.operation && lane.serial == serial) complete(self, lane, error, bytes);
    };
    if (operation.kind_ == Kind::read) {
      const auto buffer = asio::buffer(operation.buffer_.data(), operation.buffer_.size());
      return self->socket.async_read_some(buffer, std::move(handler));
    }
    const bool reads = operation.kind_ == Kind::readable;
    self->socket.async_wait(reads ? asio::socket_base::wait_read : asio::socket_base::wait_write,
                            std::move(handler));
  }

  static void complete(const std::shared_ptr<State>& self, Lane& lane,
                       boost::system::error_code error, std::size_t bytes) {
    Operation& operation = *std::exchange(lane.operation, nullptr);
    if (error == asio::error::operation_aborted) {
      // Asio cancels both directions at once, and the cause may have been the other.
      if (now() < operation.deadline_) return begin(self, operation);
      operation.result_.error = std::make_error_code(std::errc::timed_out);
    } else if (error && error != asio::error::eof) {
      // The kernel's own timeout means that the connection is lost, unlike ours.
      const int code = error.value() == ETIMEDOUT ? ECONNABORTED : error.value();
      operation.result_.error = {code, std::generic_category()};
    }
    operation.result_.bytes = bytes;
    operation.task_.resume();
  }

  void check_deadlines() {
    for (const Lane& each : {reading, writing}) {
      if (!each.operation) continue;
      if (each.operation->deadline_ <= now()) {
        cancel();
      } else {
        timer.fire_by(each.operation->deadline_);
      }
    }
  }

  void cancel() {
    boost::system::error_code ignored;
    std::ignore = socket.cancel(ignored);
  }

  asio::basic_stream_socket<asio::ip::tcp, Executor> socket;
  Timer timer;
  Lane reading;
  Lane writing;
  std::size_t sent_this_turn = 0;
};

void Socket::Operation::await_suspend(std::coroutine_handle<> task) {
  task_ = task;
  State::begin(state_, *this);
}

Socket::Operation::~Operation() {
  State::Lane& lane = state_->lane(kind_);
  if (lane.operation != this) return;
  lane.operation = nullptr;
  state_->cancel();
}

Socket::Socket(Loop& loop, net::Descriptor descriptor) : state_{std::make_shared<State>(loop)} {
  // Asio only waits on the descriptor and reads from it, so its real family and type do not matter.
  state_->socket.assign(asio::ip::tcp::v4(), descriptor.get());
  descriptor.release();
}

Socket::~Socket() {
  if (!state_) return;
  state_->timer.cancel();
  boost::system::error_code ignored;
  std::ignore = state_->socket.close(ignored);
}

template <class Send>
Task<std::error_code> Socket::send_all(Send send, Duration stall) {
  for (bool waited_out = false;;) {
    const Sent sent = send();
    if (sent.bytes < 0 && errno != EAGAIN) co_return net::last_error();
    // The kernel reports room only when much is free, so a slow reader gets one more try.
    if (sent.bytes < 0 && waited_out) co_return std::make_error_code(std::errc::timed_out);
    if (sent.bytes > 0) state_->sent_this_turn += static_cast<std::size_t>(sent.bytes);
    if (sent.finished && state_->sent_this_turn < bytes_per_turn) co_return std::error_code{};
    if (sent.bytes >= 0 && state_->sent_this_turn < bytes_per_turn) continue;
    state_->sent_this_turn = 0;
    const IoResult ready = co_await writable(now() + (sent.finished ? 1ms : stall));
    if (sent.finished) co_return std::error_code{};
    waited_out = ready.timed_out();
  }
}

Task<std::error_code> Socket::write(std::span<std::string_view> parts, Duration stall, bool more) {
  const auto send = [this, parts, more] {
    std::array<iovec, 32> vectors;
    msghdr message{.msg_iov = vectors.data()};
    for (const std::string_view part : parts) {
      if (part.empty() || message.msg_iovlen == vectors.size()) continue;
      vectors[message.msg_iovlen++] = {.iov_base = const_cast<char*>(part.data()),
                                       .iov_len = part.size()};
    }
    if (message.msg_iovlen == 0) return Sent{.bytes = 0, .finished = true};
    const ssize_t bytes = ::sendmsg(fd(), &message, MSG_NOSIGNAL | (more ? MSG_MORE : 0));
    auto left = static_cast<std::size_t>(std::max<ssize_t>(0, bytes));
    for (std::string_view& part : parts) {
      const std::size_t used = std::min(left, part.size());
      part.remove_prefix(used);
      left -= used;
    }
    return Sent{.bytes = bytes, .finished = std::ranges::all_of(parts, &std::string_view::empty)};
  };
  return send_all(send, stall);
}

Task<std::error_code> Socket::write(std::string_view bytes, Duration stall) {
  co_return co_await write(std::span{&bytes, 1}, stall);
}

Task<std::error_code> Socket::write_file(int file, std::uint64_t offset, std::size_t size,
                                         Duration stall) {
  const auto send = [this, file, at = static_cast<off_t>(offset), size]() mutable {
    const ssize_t bytes = ::sendfile(fd(), file, &at, size);
    if (bytes == 0) errno = EIO;  // The file is shorter than it should be.
    if (bytes <= 0) return Sent{.bytes = -1, .finished = false};
    size -= static_cast<std::size_t>(bytes);
    return Sent{.bytes = bytes, .finished = size == 0};
  };
  return send_all(send, stall);
}

Socket::Peer Socket::peer() const {
  char byte = 0;
  const ssize_t size = ::recv(fd(), &byte, 1, MSG_PEEK | MSG_DONTWAIT);
  if (size < 0) return errno == EAGAIN ? Peer::quiet : Peer::reset;
  return size == 0 ? Peer::closed : Peer::sent_data;
}

void Socket::shut_down_writing() const {
  ::shutdown(fd(), SHUT_WR);
}
void Socket::shut_down_reading() const {
  ::shutdown(fd(), SHUT_RD);
}
void Socket::shut_down() const {
  ::shutdown(fd(), SHUT_RDWR);
}
int Socket::fd() const {
  return state_->socket.native_handle();
}

}  // namespace dbdcm::io
