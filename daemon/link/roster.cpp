#include "daemon/link/roster.hpp"

#include <set>

#include "daemon/report/log.hpp"

namespace dbdcm::link {
namespace {

constexpr Duration refresh_interval = 2s;

/// An address that our ICP socket can reach. The order of a DNS answer must not matter.
std::optional<Address> reachable(std::vector<Address> addresses, const Address& listen) {
  const bool dual_stack = !listen.is_v4() && listen.is_wildcard();
  std::erase_if(addresses, [&](const Address& address) {
    return !dual_stack && address.is_v4() != listen.is_v4();
  });
  return addresses.empty() ? std::nullopt : std::optional{std::ranges::min(addresses)};
}

}  // namespace

io::Task<> keep_roster(Worker& worker, Link& link) {
  const Config& config = worker.config;
  const bool has_names = std::ranges::any_of(
      config.peers, [](const PeerConfig& peer) { return !Address::parse(peer.host); });
  // A name that stops resolving keeps its last address.
  std::map<std::string, Address> known;
  std::set<std::string> complained_of;
  std::optional<std::vector<mesh::Member>> current;
  for (;;) {
    std::vector<io::Task<Result<std::vector<Address>>>> lookups;
    lookups.reserve(config.peers.size());
    for (const PeerConfig& peer : config.peers) {
      lookups.push_back(worker.services.resolver.addresses(worker.loop, peer.host));
      lookups.back().start();
    }
    std::vector<mesh::Member> members;
    for (std::size_t i = 0; i < lookups.size(); ++i) {
      const PeerConfig& peer = config.peers[i];
      auto lookup = std::move(lookups[i]);
      const auto resolved = co_await lookup;
      const auto address =
          resolved ? reachable(*resolved, config.mesh_listen.value().address) : std::nullopt;
      if (address) known[peer.host] = *address;
      if (const auto found = known.find(peer.host); found != known.end()) {
        members.push_back({.node = {.name = peer.name,
                                    .icp = {.address = found->second, .port = peer.icp_port},
                                    .http_port = peer.http_port},
                           .weight = peer.weight});
      } else if (complained_of.insert(peer.host).second) {
        log::warning("peer {} is left out until {} has an address: {}", quote(peer.name), peer.host,
                     resolved ? "none is in the family of mesh.listen" : resolved.error().message);
      }
    }
    if (members != current) link.set_members(current.emplace(std::move(members)));
    if (!has_names) co_return;
    co_await io::sleep(worker.loop, refresh_interval);
  }
}

}  // namespace dbdcm::link
