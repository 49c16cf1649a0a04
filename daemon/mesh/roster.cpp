#include "daemon/mesh/roster.hpp"

#include <set>

#include "daemon/telemetry/log.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::link {
namespace {

constexpr Duration refresh_interval = 1s;

using Lookup = io::Task<Result<std::vector<Address>>>;

class Roster {
 public:
  Roster(Worker& worker, Link& link) : worker_{worker}, link_{link} { tell_unresolved(); }

  io::Task<> refresh() {
    policy_ = worker_.policy;
    std::vector<mesh::Member> members = co_await resolve(policy_->peers);
    std::string our_name = config_.name;
    if (policy_->discover) {
      co_await discover(*policy_->discover);
      our_name = add_discovered(members);
    }
    if (members != members_) link_.set_members(our_name, members_.emplace(std::move(members)));
    tell_unresolved();
  }

 private:
  void tell_unresolved() {
    std::vector<std::string> names;
    for (const PeerConfig& peer : policy_->peers) {
      if (peer.name != config_.name && !last_address_.contains(peer.host)) {
        names.push_back(peer.name);
      }
    }
    if (policy_->discover && discovered_.empty()) {
      names.push_back("the nodes of " + *policy_->discover);
    }
    link_.set_unresolved(std::move(names));
  }
  /// The addresses that our ICP socket can reach, in one family and in an order that no name
  /// server's shuffling changes.
  std::vector<Address> reachable(std::vector<Address> addresses) const {
    const bool dual_stack = !listen_.address.is_v4() && listen_.address.is_wildcard();
    const bool v4 =
        dual_stack ? std::ranges::any_of(addresses, &Address::is_v4) : listen_.address.is_v4();
    std::erase_if(addresses, [v4](const Address& address) { return address.is_v4() != v4; });
    std::ranges::sort(addresses);
    return addresses;
  }

  void complain_once(const std::string& name, const Result<std::vector<Address>>& resolved) {
    if (!complained_of_.insert(name).second) return;
    log::warning(
        "{} gives no peer for now: {}", name,
        resolved ? "it has no address in the family of mesh.listen" : resolved.error().message);
  }

  /// A name that stops resolving keeps its last address.
  io::Task<std::vector<mesh::Member>> resolve(const std::vector<PeerConfig>& peers) {
    std::vector<Lookup> lookups;
    lookups.reserve(peers.size());
    for (const PeerConfig& peer : peers) {
      lookups.emplace_back(worker_.services.resolver.addresses(worker_.loop, peer.host)).start();
    }
    std::vector<mesh::Member> members;
    for (std::size_t i = 0; i < peers.size(); ++i) {
      const PeerConfig& peer = peers[i];
      Lookup lookup = std::move(lookups[i]);
      const auto resolved = co_await lookup;
      const std::vector<Address> addresses =
          resolved ? reachable(*resolved) : std::vector<Address>{};
      if (!addresses.empty()) last_address_[peer.host] = addresses.front();
      const auto known = last_address_.find(peer.host);
      if (known == last_address_.end()) {
        complain_once(peer.host, resolved);
        continue;
      }
      members.push_back({.node = {.name = peer.name,
                                  .icp = {.address = known->second, .port = peer.icp_port},
                                  .http_port = peer.http_port},
                         .weight = peer.weight,
                         .location = peer.location});
    }
    co_return members;
  }

  /// A name that gives nothing leaves the last list in place.
  io::Task<> discover(const std::string& name) {
    std::vector<PeerConfig> found;
    if (name.starts_with('_')) {
      const auto services = co_await worker_.services.resolver.services(worker_.loop, name);
      if (!services) co_return complain_once(name, services.error());
      // SRV gives one port. The other lies as far from it as ours do from each other.
      const int step = listen_.port - config_.http_listen.value().port;
      const bool gives_icp = name.find("._udp.") != std::string::npos;
      for (const HostPort& server : *services) {
        found.push_back(
            {.host = server.host,
             .http_port = static_cast<std::uint16_t>(gives_icp ? server.port - step : server.port),
             .icp_port = static_cast<std::uint16_t>(gives_icp ? server.port : server.port + step)});
      }
    } else {
      const auto resolved = co_await worker_.services.resolver.addresses(worker_.loop, name);
      for (const Address& address : resolved ? reachable(*resolved) : std::vector<Address>{}) {
        found.push_back({.host = address.text(),
                         .http_port = config_.http_listen.value().port,
                         .icp_port = listen_.port});
      }
      if (found.empty()) co_return complain_once(name, resolved);
    }
    if (last_address_.size() > 2 * mesh::most_members) last_address_.clear();
    discovered_ = co_await resolve(found);
    std::ranges::sort(discovered_, {}, [](const mesh::Member& member) { return member.node.icp; });
  }

  /// DNS gives no node names, so all nodes call a discovered one by its ICP address. Returns ours.
  std::string add_discovered(std::vector<mesh::Member>& members) const {
    const bool listed = std::ranges::any_of(
        policy_->peers, [this](const PeerConfig& peer) { return peer.name == config_.name; });
    std::string our_name = listed ? config_.name : listen_.text();
    std::set<Endpoint> taken;
    for (const mesh::Member& member : members) taken.insert(member.node.icp);
    for (mesh::Member member : discovered_) {
      const Endpoint& icp = member.node.icp;
      if (members.size() == mesh::most_members || !taken.insert(icp).second) continue;
      member.node.name = icp.text();
      const bool is_us = listen_.address.is_wildcard() && icp.port == listen_.port &&
                         net::is_own_address(icp.address);
      if (is_us && !listed) our_name = member.node.name;
      members.push_back(std::move(member));
    }
    return our_name;
  }

  Worker& worker_;
  Link& link_;
  const StartupConfig& config_ = worker_.config;
  ReloadableConfigPtr policy_ = worker_.policy;
  const Endpoint listen_ = config_.mesh_listen.value();
  std::map<std::string, Address> last_address_;
  std::set<std::string> complained_of_;
  std::vector<mesh::Member> discovered_;
  std::optional<std::vector<mesh::Member>> members_;
};

}  // namespace

io::Task<> keep_roster(Worker& worker, Link& link) {
  const auto is_name = [](const PeerConfig& peer) { return !Address::parse(peer.host); };
  Roster roster{worker, link};
  for (;;) {
    co_await roster.refresh();
    const bool may_change =
        worker.policy->discover || std::ranges::any_of(worker.policy->peers, is_name);
    co_await worker.reloaded.wait(may_change ? io::now() + refresh_interval : never);
  }
}

}  // namespace dbdcm::link
