#include "support/blocking.hpp"

#include <array>

#include <fmt/format.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "net/socket_address.hpp"

namespace dbdcm::net {
namespace {

constexpr std::size_t read_size = std::size_t{64} * 1024;

std::error_code last_socket_error() {
  const bool timed_out = errno == EAGAIN || errno == EINPROGRESS;
  return timed_out ? std::make_error_code(std::errc::timed_out) : last_error();
}

}  // namespace

void set_timeout(int fd, Duration timeout) {
  const auto micros =
      std::max<long>(1, std::chrono::ceil<std::chrono::microseconds>(timeout).count());
  const timeval limit{.tv_sec = micros / 1'000'000, .tv_usec = micros % 1'000'000};
  ::setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
  ::setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

Result<Descriptor> connect_to(const Endpoint& server, Duration timeout,
                              std::optional<Address> from) {
  Descriptor socket = open_socket(server.address, SOCK_STREAM);
  set_timeout(socket.get(), timeout);
  set_option(socket.get(), IPPROTO_TCP, TCP_NODELAY, 1);
  const SocketAddress source{Endpoint{.address = from.value_or(Address{})}};
  const SocketAddress target{server};
  if (!socket || (from && ::bind(socket.get(), source.raw(), source.size) != 0) ||
      ::connect(socket.get(), target.raw(), target.size) != 0) {
    const std::error_code cause = last_socket_error();
    return Error{fmt::format("cannot connect to {}: {}", server.text(), cause.message())};
  }
  return socket;
}

Descriptor accept_client(int listener) {
  Descriptor client{::accept4(listener, nullptr, nullptr, SOCK_CLOEXEC)};
  set_option(client.get(), IPPROTO_TCP, TCP_NODELAY, 1);
  return client;
}

std::error_code send_fully(int fd, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(fd, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return last_socket_error();
    if (sent > 0) bytes.remove_prefix(static_cast<std::size_t>(sent));
  }
  return {};
}

Result<std::size_t, std::error_code> receive_some(int fd, std::string& buffer) {
  thread_local std::array<char, read_size> block;
  for (;;) {
    const ssize_t size = ::recv(fd, block.data(), block.size(), 0);
    if (size < 0 && errno == EINTR) continue;
    if (size < 0) return last_socket_error();
    buffer.append(block.data(), static_cast<std::size_t>(size));
    return static_cast<std::size_t>(size);
  }
}

std::error_code send_packet(int fd, const Endpoint& to, std::string_view bytes) {
  const SocketAddress target{to};
  const bool sent = ::sendto(fd, bytes.data(), bytes.size(), 0, target.raw(), target.size) >= 0;
  return sent ? std::error_code{} : last_socket_error();
}

Result<Packet, std::error_code> receive_packet(int fd, Duration timeout) {
  set_timeout(fd, timeout);
  std::string bytes(read_size, '\0');
  SocketAddress source;
  const ssize_t size = ::recvfrom(fd, bytes.data(), bytes.size(), 0, source.raw(), &source.size);
  if (size < 0) return last_socket_error();
  bytes.resize(static_cast<std::size_t>(size));
  return Packet{.from = endpoint_of(source.raw()), .bytes = std::move(bytes)};
}

}  // namespace dbdcm::net
