#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "base/address.hpp"
#include "base/result.hpp"

// Reads the nodes' counters: dbdcmd's from /metrics on its admin port, and Squid's from the cache
// manager on its HTTP port.
namespace dbdcm::lab {

/// Datagrams that have been sent.
struct Traffic {
  double datagrams = 0;
  /// Bytes of UDP payload.
  double bytes = 0;
  /// Queries and their answers.
  double for_lookups = 0;
  double for_updates = 0;
  /// Lookups that timed out. Squid does not count them.
  std::optional<double> timeouts = 0;
};

/// Empty if the server answers, but has no such page.
Result<std::string> fetch_page(const Endpoint& server, std::string_view path);

/// The sum over the nodes.
Result<Traffic> read_traffic(std::span<const Endpoint> admins);

/// How many peers a node reports as up. Empty if it does not answer.
std::optional<std::size_t> dbdcmd_peers_up(const Endpoint& admin);
/// The same for Squid. The request also makes Squid retry the peers that are down.
std::optional<std::size_t> squid_peers_up(const Endpoint& admin);

}  // namespace dbdcm::lab
