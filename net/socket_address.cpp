#include "net/socket_address.hpp"

#include <cstring>
#include <memory>

#include <fmt/format.h>
#include <ifaddrs.h>
#include <netinet/in.h>

namespace dbdcm::net {

SocketAddress::SocketAddress(const Endpoint& endpoint, bool as_v6) {
  if (endpoint.address.is_v4() && !as_v6) {
    sockaddr_in v4{.sin_family = AF_INET, .sin_port = htons(endpoint.port)};
    std::memcpy(&v4.sin_addr, endpoint.address.bytes().data(), sizeof v4.sin_addr);
    std::memcpy(&storage, &v4, size = sizeof v4);
  } else {
    sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_port = htons(endpoint.port)};
    std::memcpy(&v6.sin6_addr, endpoint.address.mapped().data(), sizeof v6.sin6_addr);
    std::memcpy(&storage, &v6, size = sizeof v6);
  }
}

Endpoint endpoint_of(const sockaddr* address) {
  if (address->sa_family == AF_INET) {
    sockaddr_in v4{};
    std::memcpy(&v4, address, sizeof v4);
    return {.address = Address::from_bytes(std::bit_cast<std::array<std::uint8_t, 4>>(v4.sin_addr)),
            .port = ntohs(v4.sin_port)};
  }
  sockaddr_in6 v6{};
  std::memcpy(&v6, address, sizeof v6);
  return {.address = Address::from_bytes(v6.sin6_addr.s6_addr), .port = ntohs(v6.sin6_port)};
}

Endpoint local_endpoint(int fd) {
  SocketAddress address;
  ::getsockname(fd, address.raw(), &address.size);
  return endpoint_of(address.raw());
}

OwnAddresses::OwnAddresses() {
  ifaddrs* list = nullptr;
  if (::getifaddrs(&list) != 0) return;
  const std::unique_ptr<ifaddrs, decltype(&::freeifaddrs)> owner{list, ::freeifaddrs};
  std::set<Address>& listed = listed_.emplace();
  for (const ifaddrs* entry = list; entry; entry = entry->ifa_next) {
    const sockaddr* address = entry->ifa_addr;
    if (address && (address->sa_family == AF_INET || address->sa_family == AF_INET6))
      listed.insert(endpoint_of(address).address);
  }
}

bool OwnAddresses::contains(const Address& address) const {
  if (listed_) return address.is_wildcard() || address.is_loopback() || listed_->contains(address);
  // This is only a last resort: with ip_nonlocal_bind, any address can be bound.
  const SocketAddress local{Endpoint{.address = address}};
  return ::bind(open_socket(address, SOCK_DGRAM).get(), local.raw(), local.size) == 0;
}

bool set_option(int fd, int level, int name, int value) {
  return ::setsockopt(fd, level, name, &value, sizeof value) == 0;
}

Descriptor open_socket(const Address& family, int type) {
  return Descriptor{::socket(family.is_v4() ? AF_INET : AF_INET6, type | SOCK_CLOEXEC, 0)};
}

Result<Descriptor> bind_socket(const Endpoint& endpoint, int type) {
  const bool stream = (type & ~SOCK_NONBLOCK) == SOCK_STREAM;
  Descriptor socket = open_socket(endpoint.address, type);
  // On UDP this option would let a second daemon bind the same port without a word.
  if (socket && stream) set_option(socket.get(), SOL_SOCKET, SO_REUSEADDR, 1);
  if (socket && !endpoint.address.is_v4()) set_option(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, 0);
  const SocketAddress address{endpoint};
  if (!socket || ::bind(socket.get(), address.raw(), address.size) != 0 ||
      (stream && ::listen(socket.get(), SOMAXCONN) != 0)) {
    const std::error_code cause = last_error();
    return Error{fmt::format("cannot listen on {} ({}): {}", endpoint.text(),
                             stream ? "TCP" : "UDP", cause.message())};
  }
  return socket;
}

void set_reset_on_close(int fd, bool resets) {
  const linger at_once{.l_onoff = resets ? 1 : 0, .l_linger = 0};
  ::setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

}  // namespace dbdcm::net
