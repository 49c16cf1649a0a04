#include "daemon/io/socket.hpp"

#include <algorithm>

#include <boost/container/static_vector.hpp>
#include <netinet/tcp.h>
#include <sys/sendfile.h>

#include "base/units.hpp"
#include "daemon/io/socket_operation.hpp"
#include "daemon/io/tls.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::io {
namespace {

/// After sending this much without a wait, a connection lets the others on its thread have a turn.
constexpr std::size_t bytes_per_turn = 2 * mebibyte;
constexpr std::size_t smallest_corked_file = 128 * kibibyte;
constexpr std::size_t most_parts_per_send = 24;

/// The result of a call that returns a size, or -1 and errno. One that would block gives no bytes
/// and no error.
IoResult io_result(ssize_t size) {
  if (size >= 0) return {.bytes = static_cast<std::size_t>(size)};
  return {.error = errno == EAGAIN ? std::error_code{} : socket_error(errno)};
}

}  // namespace

Socket::Socket(Loop& loop, net::Descriptor connected)
    : state_{std::make_shared<State>(loop)}, timer_{loop, [this] { check_deadlines(); }} {
  if (!connected) return;
  // Asio needs the family only to open a socket.
  state_->socket.assign(asio::ip::tcp::v6(), connected.get());
  connected.release();
  state_->socket.non_blocking(true);
}

Socket::~Socket() {
  boost::system::error_code ignored;
  std::ignore = state_->socket.close(ignored);
}

int Socket::fd() const {
  return state_->socket.native_handle();
}

Task<std::error_code> Socket::connect(Endpoint server, std::optional<Address> source,
                                      Instant deadline) {
  auto& socket = state_->socket;
  boost::system::error_code error;
  std::ignore = socket.close(error);
  net::Descriptor opened = net::open_socket(server.address, SOCK_STREAM | SOCK_NONBLOCK);
  if (!opened) co_return net::last_error();
  net::set_option(opened.get(), IPPROTO_TCP, TCP_NODELAY, 1);
  if (source && source->is_v4() == server.address.is_v4()) {
    net::set_option(opened.get(), IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
    const net::SocketAddress from{Endpoint{.address = *source}};
    if (::bind(opened.get(), from.raw(), from.size) != 0) co_return net::last_error();
  }
  const net::SocketAddress raw{server};
  asio::ip::tcp::endpoint target;
  std::memcpy(target.data(), raw.raw(), raw.size);
  if (socket.assign(target.protocol(), opened.get(), error)) co_return socket_error(error.value());
  opened.release();
  socket.non_blocking(true);

  Operation connecting{*this, state_->writer, Operation::Kind::connect, deadline};
  connecting.server = &target;
  const IoResult result = co_await connecting;
  co_return result.error;
}

Task<std::optional<Failure>> Socket::start_tls(std::unique_ptr<TlsSession> session,
                                               Instant deadline) {
  tls_ = std::move(session);
  tls_->attach(fd());
  // Reading is what moves a handshake on, and an empty read ends with it.
  const IoResult shaken = co_await read_tls({}, deadline);
  if (tls_->is_established() && !shaken.timed_out()) co_return std::nullopt;
  co_return tls_->failure().value_or(
      Failure{.kind = Failure::Kind::tls_error, .message = "the handshake did not end in time"});
}

Task<IoResult> Socket::read(std::span<char> buffer, Instant deadline) {
  return tls_ ? read_tls(buffer, deadline) : read_plain(buffer, deadline);
}

Task<> Socket::yield() {
  Operation yielding{*this, state_->reader, Operation::Kind::yield, never};
  co_await yielding;
}

Task<IoResult> Socket::read_plain(std::span<char> buffer, Instant deadline) {
  Operation receiving{*this, state_->reader, Operation::Kind::receive, deadline};
  receiving.buffer = buffer;
  const IoResult result = co_await receiving;
  if (!result.timed_out()) co_return result;
  // A busy loop may come to the timer before the bytes, which must not be taken for silence.
  const ssize_t size = ::recv(fd(), buffer.data(), buffer.size(), 0);
  co_return size < 0 && errno == EAGAIN ? result : io_result(size);
}

Task<IoResult> Socket::read_tls(std::span<char> buffer, Instant deadline) {
  using enum Operation::Kind;
  for (auto wait_for = tls_->can_proceed() ? yield : readable;;) {
    Operation waiting{*this, state_->reader, wait_for, deadline};
    const IoResult waited = co_await waiting;
    const ssize_t size = tls_->read(buffer);
    if (size >= 0 || errno != EAGAIN) co_return io_result(size);
    if (waited.error) co_return waited;
    wait_for = tls_->wants_to_write() ? writable : readable;
  }
}

Task<std::optional<char>> Socket::peek(Instant deadline) {
  for (char byte = 0;;) {
    Operation waiting{*this, state_->reader, Operation::Kind::readable, deadline};
    const IoResult waited = co_await waiting;
    const ssize_t size = ::recv(fd(), &byte, 1, MSG_PEEK);
    if (size > 0) co_return byte;
    if (size == 0 || errno != EAGAIN || waited.error) co_return std::nullopt;
  }
}

void Socket::check_deadlines() {
  for (const Operation* operation : {state_->reader.operation, state_->writer.operation}) {
    if (!operation) continue;
    operation->deadline() <= net::now() ? state_->cancel() : timer_.fire_by(operation->deadline());
  }
}

IoResult Socket::try_write(std::span<std::string_view> parts, bool more) {
  IoResult sent;
  if (tls_) {
    sent = io_result(tls_->write(parts));
  } else {
    boost::container::static_vector<asio::const_buffer, most_parts_per_send> buffers;
    for (const std::string_view part : parts.first(std::min(parts.size(), most_parts_per_send))) {
      if (!part.empty()) buffers.emplace_back(part.data(), part.size());
    }
    // The kernel takes one buffer faster than a list of one.
    const int flags = more ? MSG_MORE : 0;
    boost::system::error_code error;
    sent.bytes = buffers.size() == 1 ? state_->socket.send(buffers.front(), flags, error)
                                     : state_->socket.send(buffers, flags, error);
    if (error && error != asio::error::would_block) sent.error = socket_error(error.value());
  }
  std::size_t left = sent.bytes;
  for (std::string_view& part : parts) {
    const std::size_t used = std::min(left, part.size());
    part.remove_prefix(used);
    left -= used;
  }
  return sent;
}

/// `send` makes one attempt, or returns nothing once all has been sent.
template <class Send>
Task<std::error_code> Socket::send_all(Send send, Duration stall) {
  bool has_timed_out = false;
  while (const std::optional<IoResult> sent = send()) {
    if (sent->error) co_return sent->error;
    // The kernel reports room only when much is free, so a slow reader gets one try after the wait.
    if (sent->bytes == 0 && has_timed_out) co_return std::make_error_code(std::errc::timed_out);
    has_timed_out = false;
    sent_this_turn_ += sent->bytes;
    if (sent->bytes > 0 && sent_this_turn_ < bytes_per_turn) continue;
    sent_this_turn_ = 0;
    Operation waiting{*this, state_->writer,
                      sent->bytes == 0 ? Operation::Kind::writable : Operation::Kind::yield,
                      net::now() + stall};
    const IoResult waited = co_await waiting;
    has_timed_out = waited.timed_out();
  }
  co_return std::error_code{};
}

Task<std::error_code> Socket::write(std::span<std::string_view> parts, Duration stall, bool more) {
  return send_all(
      [this, parts, more]() -> std::optional<IoResult> {
        if (std::ranges::all_of(parts, &std::string_view::empty)) return std::nullopt;
        return try_write(parts, more);
      },
      stall);
}

Task<std::error_code> Socket::write(std::string_view bytes, Duration stall) {
  co_return co_await write(std::span{&bytes, 1}, stall);
}

Task<std::error_code> Socket::write_file(FileSpan file, Duration stall) {
  // Corked, the kernel makes fewer and fuller packets of a file's pages.
  const bool corks = file.size >= smallest_corked_file;
  if (corks) net::set_option(fd(), IPPROTO_TCP, TCP_CORK, 1);
  Instant last_progress = net::now();
  Instant paged_in = last_progress;
  const auto send = [&]() -> std::optional<IoResult> {
    const Instant now = net::now();
    if (file.size == 0 || (file.page_in && now - paged_in > pages_stay)) return std::nullopt;
    auto at = static_cast<off_t>(file.offset);
    const ssize_t bytes =
        tls_ ? tls_->write_file(file.fd, at, file.size) : ::sendfile(fd(), file.fd, &at, file.size);
    // The file is shorter than it should be.
    if (bytes == 0) return IoResult{.error = socket_error(EIO)};
    IoResult sent = io_result(bytes);
    if (sent.bytes > 0) last_progress = now;
    if (!sent.error && now - last_progress >= stall)
      sent.error = std::make_error_code(std::errc::timed_out);
    file.offset += sent.bytes;
    file.size -= sent.bytes;
    return sent;
  };
  std::error_code error = co_await send_all(send, stall);
  while (!error && file.size > 0) {
    const bool is_there = co_await file.page_in();
    paged_in = net::now();
    error = socket_error(EIO);
    if (is_there) error = co_await send_all(send, stall);
  }
  if (corks) net::set_option(fd(), IPPROTO_TCP, TCP_CORK, 0);
  co_return error;
}

PeerState Socket::peer_state() {
  char byte = 0;
  const ssize_t size = tls_ ? tls_->peek() : ::recv(fd(), &byte, 1, MSG_PEEK);
  if (size < 0) return errno == EAGAIN ? PeerState::quiet : PeerState::reset;
  return size == 0 ? PeerState::closed : PeerState::sent_data;
}

Endpoint Socket::local_endpoint() const {
  return net::local_endpoint(fd());
}

/// Asio would undo its own linger option on closing, so the option is set behind its back.
void Socket::set_reset_on_close(bool resets) {
  net::set_reset_on_close(fd(), resets);
}

void Socket::interrupt_read() {
  if (!state_->reader.operation) return;
  state_->reader.operation->expire();
  state_->cancel();
}

net::Descriptor Socket::release() {
  return net::Descriptor{state_->socket.release()};
}

void Socket::shut_down_writing() {
  if (tls_) tls_->send_close_notify();
  ::shutdown(fd(), SHUT_WR);
}

void Socket::shut_down_reading() {
  ::shutdown(fd(), SHUT_RD);
}

void Socket::shut_down() {
  ::shutdown(fd(), SHUT_RDWR);
}

}  // namespace dbdcm::io
