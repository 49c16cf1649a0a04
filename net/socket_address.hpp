#pragma once

#include <optional>
#include <set>

#include <sys/socket.h>

#include "base/address.hpp"
#include "base/result.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::net {

/// An Endpoint in the form that system calls take and fill in.
struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t size = sizeof(sockaddr_storage);

  SocketAddress() = default;
  /// With `as_v6`, an IPv4 address takes its mapped form, which a dual-stack socket needs.
  explicit SocketAddress(const Endpoint& endpoint, bool as_v6 = false);

  sockaddr* raw() { return reinterpret_cast<sockaddr*>(&storage); }
  const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage); }
};

Endpoint endpoint_of(const sockaddr* address);
Endpoint local_endpoint(int fd);

/// The addresses of this machine's interfaces, as they were when it was made.
class OwnAddresses {
 public:
  OwnAddresses();
  /// The wildcard and all of the loopback network count too.
  bool contains(const Address& address) const;

 private:
  /// Absent if the system will not list them, as in a sandbox without netlink.
  std::optional<std::set<Address>> listed_;
};

inline bool is_own_address(const Address& address) {
  return OwnAddresses{}.contains(address);
}

bool set_option(int fd, int level, int name, int value);

/// `type` is SOCK_STREAM or SOCK_DGRAM, with or without SOCK_NONBLOCK.
Descriptor open_socket(const Address& family, int type);

/// A socket that has the address to itself; a stream socket also listens. The error names the
/// address. The IPv6 wildcard takes IPv4 too.
Result<Descriptor> bind_socket(const Endpoint& endpoint, int type);

/// Makes closing the socket send a reset, which no reader can take for the end of a body.
void set_reset_on_close(int fd, bool resets);

}  // namespace dbdcm::net
