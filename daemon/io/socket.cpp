#include "daemon/io/socket.hpp"

#include <algorithm>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/sendfile.h>
#include <sys/socket.h>

#include "daemon/io/clock.hpp"
#include "daemon/io/tls.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::io {
namespace {

using Kind = Socket::Operation::Kind;

// After this much without a wait, a connection lets the others on its thread have a turn.
constexpr std::size_t bytes_per_turn = std::size_t{2} * 1024 * 1024;
constexpr unsigned reads_per_turn = 4;

constexpr std::uint32_t ending_events = EPOLLRDHUP | EPOLLHUP | EPOLLERR;

constexpr std::size_t smallest_corked_file = std::size_t{128} * 1024;

/// The kernel's own timeout means that the connection is lost, unlike ours.
std::error_code socket_error(int code) {
  return {code == ETIMEDOUT ? ECONNABORTED : code, std::generic_category()};
}

void use_up(std::span<std::string_view> parts, std::size_t bytes) {
  for (std::string_view& part : parts) {
    const std::size_t used = std::min(bytes, part.size());
    part.remove_prefix(used);
    bytes -= used;
  }
}

}  // namespace

Socket::Socket(Loop& loop, net::Descriptor descriptor)
    : loop_{loop}, descriptor_{std::move(descriptor)} {}

Socket::~Socket() {
  // A listening socket may be open under a second number.
  if (watched_ != Watched::no) loop_.forget(fd(), watched_ == Watched::by_level);
}

bool Socket::finish_at_once(Operation& operation) {
  if (operation.kind_ == Kind::write) return !should_batch() && attempt(operation);
  return operation.kind_ == Kind::read && may_have_input_ && ++reads_this_turn_ <= reads_per_turn &&
         attempt(operation);
}

/// Returns whether the operation is over.
bool Socket::attempt(Operation& operation) {
  if (tls_) {
    const ssize_t size =
        operation.kind_ == Kind::read ? tls_->read(operation.into) : tls_->write(operation.from);
    operation.outcome = size < 0 ? -errno : size;
  } else {
    operation.perform();
  }
  return take_outcome(operation);
}

bool Socket::take_outcome(Operation& operation) {
  IoResult& result = operation.result_;
  const bool would_block = operation.outcome == -EAGAIN;
  if (operation.outcome < 0 && !would_block)
    result.error = socket_error(static_cast<int>(-operation.outcome));
  result.bytes = static_cast<std::size_t>(std::max<ssize_t>(0, operation.outcome));
  if (operation.kind_ == Kind::write) {
    use_up(operation.from, result.bytes);
    return true;
  }
  // A short read has emptied the kernel's queue, and epoll will tell of the next bytes.
  const bool is_short =
      result.bytes > 0 && result.bytes < operation.into.size() && !tls_ && !hung_up_;
  may_have_input_ = !would_block && !is_short;
  return !would_block;
}

void Socket::begin(Operation& operation, std::coroutine_handle<> task) {
  operation.task_ = task;
  if (operation.kind_ == Kind::write) return add_to_batch(operation);
  if (watched_ == Watched::no)
    watch(operation.kind_ == Kind::readable ? Watched::by_level : Watched::by_edge);
  operation.lane() = &operation;
  // The timer is seldom moved: when it fires early, it is set again.
  timer_.fire_by(operation.deadline_);
  if (operation.kind_ == Kind::turn) loop_.revisit(fd(), EPOLLOUT);
  if (operation.kind_ == Kind::read) {
    reads_this_turn_ = 0;
    if (may_have_input_) loop_.revisit(fd(), EPOLLIN);
  }
}

void Socket::watch(Watched how) {
  loop_.watch(fd(), how == Watched::by_level ? EPOLLIN : EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET,
              *this);
  watched_ = how;
}

void Socket::add_to_batch(Operation& operation) {
  if (!std::exchange(operation.batched_, true)) loop_.batch().add(operation);
}

void Socket::Operation::on_performed() {
  batched_ = false;
  if (socket_.take_outcome(*this)) resume();
}

void Socket::Operation::resume() {
  if (lane() == this) lane() = nullptr;
  task_.resume();
}

void Socket::on_events(std::uint32_t events) {
  if (watched_ == Watched::by_level) {
    if (reading_) return reading_->resume();
    watched_ = Watched::no;
    return loop_.forget(fd(), true);
  }
  hung_up_ = hung_up_ || (events & ending_events) != 0;
  // TLS may have to write before it can read.
  may_have_input_ = may_have_input_ || tls_ || (events & (EPOLLIN | ending_events)) != 0;
  const bool writes = writing_ && (events & (EPOLLOUT | EPOLLHUP | EPOLLERR)) != 0;
  const bool reads = reading_ && may_have_input_;
  if (reads && should_batch()) {
    add_to_batch(*reading_);
  } else if (reads && attempt(*reading_)) {
    // A task that is resumed may destroy the socket, so the other one's turn comes later.
    if (writes) loop_.revisit(fd(), EPOLLOUT);
    return reading_->resume();
  }
  if (writes) writing_->resume();
}

void Socket::check_deadlines() {
  Operation* late = nullptr;
  for (Operation* operation : {reading_, writing_}) {
    if (!operation) continue;
    if (!late && operation->deadline_ <= now()) {
      late = operation;
    } else {
      timer_.fire_by(operation->deadline_);
    }
  }
  if (!late) return;
  if (late->kind_ != Kind::read || !attempt(*late)) {
    late->result_.error = std::make_error_code(std::errc::timed_out);
  }
  late->resume();
}

/// Waits for room if nothing was sent, and else for the next turn.
Task<std::error_code> Socket::pause_after(IoResult sent, Duration stall, bool& waited_out) {
  // The kernel reports room only when much is free, so a slow reader gets one more try.
  if (sent.bytes == 0 && waited_out) co_return std::make_error_code(std::errc::timed_out);
  sent_this_turn_ = 0;
  Operation pause{*this, sent.bytes == 0 ? Kind::writable : Kind::turn, now() + stall};
  const IoResult ready = co_await pause;
  waited_out = ready.timed_out();
  co_return std::error_code{};
}

bool Socket::must_pause_after(IoResult sent, bool& waited_out) {
  if (sent.bytes > 0) waited_out = false;
  sent_this_turn_ += sent.bytes;
  return !sent.error && (sent.bytes == 0 || sent_this_turn_ >= bytes_per_turn);
}

Task<std::error_code> Socket::write(std::span<std::string_view> parts, Duration stall, bool more) {
  IoResult sent;
  for (bool waited_out = false;
       !sent.error && !std::ranges::all_of(parts, &std::string_view::empty);) {
    sent = co_await write_some(parts, more);
    if (must_pause_after(sent, waited_out))
      sent.error = co_await pause_after(sent, stall, waited_out);
  }
  co_return sent.error;
}

Task<std::error_code> Socket::write(std::string_view bytes, Duration stall) {
  co_return co_await write(std::span{&bytes, 1}, stall);
}

IoResult Socket::send_from_file(int file, std::uint64_t offset, std::size_t size) {
  auto at = static_cast<off_t>(offset);
  const ssize_t bytes = tls_ ? tls_->write_file(file, at, size) : ::sendfile(fd(), file, &at, size);
  if (bytes > 0) return {.bytes = static_cast<std::size_t>(bytes)};
  // At zero, the file is shorter than it should be.
  if (bytes == 0 || errno != EAGAIN) return {.error = socket_error(bytes == 0 ? EIO : errno)};
  return {};
}

Task<std::error_code> Socket::write_file(int file, std::uint64_t offset, std::size_t size,
                                         Duration stall) {
  // Corked, the kernel makes fewer and fuller packets of a file's pages.
  const bool corks = size >= smallest_corked_file;
  if (corks) net::set_option(fd(), IPPROTO_TCP, TCP_CORK, 1);
  IoResult sent;
  const std::uint64_t end = offset + size;
  for (bool waited_out = false; !sent.error && offset < end; offset += sent.bytes) {
    sent = send_from_file(file, offset, end - offset);
    if (must_pause_after(sent, waited_out))
      sent.error = co_await pause_after(sent, stall, waited_out);
  }
  if (corks) net::set_option(fd(), IPPROTO_TCP, TCP_CORK, 0);
  co_return sent.error;
}

Task<std::optional<Error>> Socket::start_tls(std::unique_ptr<TlsSession> session,
                                             Instant deadline) {
  tls_ = std::move(session);
  tls_->attach(fd());
  may_have_input_ = true;
  // Reading is what moves a handshake on, and an empty read ends with it.
  const IoResult shaken = co_await read({}, deadline);
  if (shaken.timed_out()) co_return Error{"the handshake did not end in time"};
  if (!tls_->is_established()) co_return Error{tls_->failure()};
  co_return std::nullopt;
}

Socket::Peer Socket::peer() {
  char byte = 0;
  const ssize_t size = tls_ ? tls_->peek() : ::recv(fd(), &byte, 1, MSG_PEEK | MSG_DONTWAIT);
  if (size < 0) return errno == EAGAIN ? Peer::quiet : Peer::reset;
  may_have_input_ = true;
  return size == 0 ? Peer::closed : Peer::sent_data;
}

void Socket::shut_down_writing() {
  if (tls_) tls_->say_goodbye();
  ::shutdown(fd(), SHUT_WR);
}
void Socket::shut_down_reading() const {
  ::shutdown(fd(), SHUT_RD);
}
void Socket::shut_down() const {
  ::shutdown(fd(), SHUT_RDWR);
}

}  // namespace dbdcm::io
