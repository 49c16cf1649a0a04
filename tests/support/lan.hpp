#pragma once

#include "support/node.hpp"

namespace dbdcm::scenario {

/// Moves the test process into a new network namespace for good, so that nothing that it sends can
/// leave the machine. It must have no other thread yet.
void enter_own_network();

/// Separate hosts on a bridge, in network namespaces. It begins with enter_own_network().
class Lan {
 public:
  explicit Lan(std::size_t hosts);

  /// The test's own address on the bridge.
  static Address gateway() { return Address::parse("10.99.0.254").value(); }

  /// Starts a node on each host. With `over_ipv6`, they talk to each other that way.
  Mesh start_mesh(const Settings& settings, bool over_ipv6 = false) const;

  /// Replaces a host's nftables rule for incoming packets.
  void filter(std::size_t host, std::string_view rule) const;
  /// The process whose network namespace is the host's.
  int network(std::size_t host) const { return hosts_.at(host).pid(); }
  static Address address(std::size_t host, bool ipv6 = false);

 private:
  std::deque<Process> hosts_;
};

}  // namespace dbdcm::scenario
