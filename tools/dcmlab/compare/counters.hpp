#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "base/address.hpp"
#include "base/result.hpp"

// What nodes say of themselves: dbdcmd at /metrics on its admin port, and Squid through the cache
// manager on its HTTP port.
namespace dbdcm::lab {

/// Datagrams that have been sent.
struct Traffic {
  double datagrams = 0;
  /// Of UDP payload.
  double bytes = 0;
  /// Queries and their answers.
  double for_lookups = 0;
  double for_updates = 0;
  /// Lookups that ended in silence. Squid does not count them.
  std::optional<double> timeouts = 0;
};

/// The sum over the nodes.
Result<Traffic> read_traffic(std::span<const Endpoint> admins);

/// How many peers a node takes to be up. Empty if it does not answer.
std::optional<std::size_t> dbdcmd_peers_up(const Endpoint& admin);
/// Asking also makes Squid try again those that are down.
std::optional<std::size_t> squid_peers_up(const Endpoint& admin);

}  // namespace dbdcm::lab
