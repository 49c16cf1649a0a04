#include "daemon/mesh/multicast.hpp"

#include <cstring>

#include <fmt/format.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>

#include "net/socket_address.hpp"

namespace dbdcm::mesh {
namespace {

/// Zero, which leaves the choice to the routing table, if no interface has one of the addresses.
unsigned interface_with(const std::vector<Address>& addresses) {
  ifaddrs* list = nullptr;
  if (::getifaddrs(&list) != 0) return 0;
  const std::unique_ptr<ifaddrs, decltype(&::freeifaddrs)> owner{list, ::freeifaddrs};
  for (const ifaddrs* entry = list; entry; entry = entry->ifa_next) {
    if (!entry->ifa_addr ||
        (entry->ifa_addr->sa_family != AF_INET && entry->ifa_addr->sa_family != AF_INET6)) {
      continue;
    }
    const Address its = net::endpoint_of(entry->ifa_addr).address;
    const auto is_there = [&](const Address& ours) {
      return ours == its || (ours.is_loopback() && its.is_loopback());
    };
    if (std::ranges::any_of(addresses, is_there)) return ::if_nametoindex(entry->ifa_name);
  }
  return 0;
}

std::vector<Address> own_addresses(const Configuration& config) {
  std::vector<Address> addresses{config.mesh_listen.value().address};
  for (const PeerConfig& peer : config.peers) {
    const auto address = Address::parse(peer.host);
    if (address && peer.name == config.name) addresses.push_back(*address);
  }
  return addresses;
}

template <class T>
bool set(int fd, int level, int name, const T& value) {
  return ::setsockopt(fd, level, name, &value, sizeof value) == 0;
}

}  // namespace

Result<net::Descriptor> join_group(const Configuration& config, int icp_socket) {
  const Endpoint group = config.group.value();
  const auto failure = [&](std::string_view cause) {
    return Error{fmt::format("mesh.group: cannot join {}: {}", group.text(), cause)};
  };
  const unsigned interface = config.group_interface
                                 ? ::if_nametoindex(config.group_interface->c_str())
                                 : interface_with(own_addresses(config));
  if (config.group_interface && interface == 0) {
    return failure("there is no interface " + quote(*config.group_interface));
  }

  net::Descriptor socket = net::open_socket(group.address, SOCK_DGRAM | SOCK_NONBLOCK);
  const bool v4 = group.address.is_v4();
  const int level = v4 ? IPPROTO_IP : IPPROTO_IPV6;
  net::SocketAddress address{group};
  if (!v4) reinterpret_cast<sockaddr_in6*>(address.raw())->sin6_scope_id = interface;
  const group_req membership{.gr_interface = interface, .gr_group = address.storage};
  const int ttl = config.group_ttl;
  // Several nodes on one host share the group's port, and each gets every query.
  const bool joined = socket && net::set_option(socket.get(), SOL_SOCKET, SO_REUSEADDR, 1) &&
                      ::bind(socket.get(), address.raw(), address.size) == 0 &&
                      set(socket.get(), level, MCAST_JOIN_GROUP, membership) &&
                      set(icp_socket, level, v4 ? IP_MULTICAST_TTL : IPV6_MULTICAST_HOPS, ttl) &&
                      (v4 ? set(icp_socket, level, IP_MULTICAST_IF,
                                ip_mreqn{.imr_ifindex = static_cast<int>(interface)})
                          : set(icp_socket, level, IPV6_MULTICAST_IF, interface));
  if (joined) return socket;
  return failure(errno == ENODEV ? "no route leads to it; set mesh.group_interface"
                                 : net::last_error().message());
}

}  // namespace dbdcm::mesh
