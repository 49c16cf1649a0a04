#include "daemon/mesh/membership.hpp"

#include "base/scope_exit.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::mesh {
namespace {

constexpr Duration refresh_interval = 1s;

using Resolution = io::Task<Result<std::vector<Address>, Failure>>;

}  // namespace

io::Task<> Membership::run() {
  const auto is_name = [](const PeerConfig& peer) { return !Address::parse(peer.host); };
  report_unresolved();
  mesh_.on_outdated_members([this] {
    if (!fresh_lookups_.passes()) return;
    is_outdated_ = true;
    woken_.waker().wake();
  });
  const ScopeExit unregister{[this] { mesh_.on_outdated_members([] {}); }};
  for (;;) {
    oldest_answer_ = is_outdated_.exchange(false) ? Duration{100ms} : Duration::max();
    co_await refresh();
    const bool may_change = current_->discover || std::ranges::any_of(current_->peers, is_name);
    co_await woken_.wait(may_change ? net::now() + refresh_interval : never);
  }
}

io::Task<> Membership::refresh() {
  settings_ = current_;
  std::vector<Member> members = co_await resolve(settings_->peers);
  std::string our_name = config_.name;
  if (settings_->discover) {
    co_await discover(*settings_->discover);
    our_name = add_discovered(members);
  }
  if (members != members_) mesh_.set_members(our_name, members_.emplace(std::move(members)));
  report_unresolved();
}

void Membership::report_unresolved() {
  std::vector<std::string> names;
  for (const PeerConfig& peer : settings_->peers) {
    if (peer.name != config_.name && !last_address_.contains(peer.host)) {
      names.push_back(peer.name);
    }
  }
  if (settings_->discover && discovered_.empty()) {
    names.push_back("the nodes of " + *settings_->discover);
  }
  mesh_.set_unresolved(std::move(names));
}

/// The addresses that our ICP socket can reach, in one family and in an order that no name
/// server's shuffling changes.
std::vector<Address> Membership::reachable(std::vector<Address> addresses) const {
  const bool dual_stack = !listen_.address.is_v4() && listen_.address.is_wildcard();
  const bool v4 =
      dual_stack ? std::ranges::any_of(addresses, &Address::is_v4) : listen_.address.is_v4();
  std::erase_if(addresses, [v4](const Address& address) { return address.is_v4() != v4; });
  std::ranges::sort(addresses);
  return addresses;
}

void Membership::complain_once(const std::string& name,
                               const Result<std::vector<Address>, Failure>& resolved) {
  if (!complained_of_.insert(name).second) return;
  log::warning(
      "{} gives no peer for now: {}", name,
      resolved ? "it has no address in the family of mesh.listen" : resolved.error().message);
}

/// A name that stops resolving keeps its last address.
io::Task<std::vector<Member>> Membership::resolve(const std::vector<PeerConfig>& peers) {
  std::vector<Resolution> resolutions;
  resolutions.reserve(peers.size());
  for (const PeerConfig& peer : peers) {
    resolutions.emplace_back(resolver_.addresses(loop_, peer.host, oldest_answer_)).start();
  }
  std::vector<Member> members;
  for (std::size_t i = 0; i < peers.size(); ++i) {
    const PeerConfig& peer = peers[i];
    Resolution resolution = std::move(resolutions[i]);
    const auto resolved = co_await resolution;
    const std::vector<Address> addresses = resolved ? reachable(*resolved) : std::vector<Address>{};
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
io::Task<> Membership::discover(const std::string& name) {
  std::vector<PeerConfig> found;
  if (name.starts_with('_')) {
    const auto services = co_await resolver_.services(loop_, name, oldest_answer_);
    if (!services) co_return complain_once(name, services.error());
    // SRV gives one port. The peer's other port is taken to lie as far from it as our two ports lie
    // apart.
    const int step = listen_.port - config_.http_listen.value().port;
    const bool gives_icp = name.find("._udp.") != std::string::npos;
    for (const HostPort& server : *services) {
      found.push_back(
          {.host = server.dns_name(),
           .http_port = static_cast<std::uint16_t>(gives_icp ? server.port - step : server.port),
           .icp_port = static_cast<std::uint16_t>(gives_icp ? server.port : server.port + step)});
    }
  } else {
    const auto resolved = co_await resolver_.addresses(loop_, name, oldest_answer_);
    for (const Address& address : resolved ? reachable(*resolved) : std::vector<Address>{}) {
      found.push_back({.host = address.text(),
                       .http_port = config_.http_listen.value().port,
                       .icp_port = listen_.port});
    }
    if (found.empty()) co_return complain_once(name, resolved);
  }
  if (last_address_.size() > 2 * most_members) last_address_.clear();
  discovered_ = co_await resolve(found);
  std::ranges::sort(discovered_, {}, [](const Member& member) { return member.node.icp; });
}

/// DNS gives no node names, so all nodes call a discovered one by its ICP address. Returns ours.
std::string Membership::add_discovered(std::vector<Member>& members) const {
  const bool listed = std::ranges::any_of(
      settings_->peers, [this](const PeerConfig& peer) { return peer.name == config_.name; });
  std::string our_name = listed ? config_.name : listen_.text();
  std::set<Endpoint> taken;
  for (const Member& member : members) taken.insert(member.node.icp);
  const net::OwnAddresses own;
  for (Member member : discovered_) {
    const Endpoint& icp = member.node.icp;
    if (members.size() == most_members || !taken.insert(icp).second) continue;
    member.node.name = icp.text();
    const bool is_us =
        listen_.address.is_wildcard() && icp.port == listen_.port && own.contains(icp.address);
    if (is_us && !listed) our_name = member.node.name;
    members.push_back(std::move(member));
  }
  return our_name;
}

}  // namespace dbdcm::mesh
