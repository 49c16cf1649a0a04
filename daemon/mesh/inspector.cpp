#include "daemon/mesh/inspector.hpp"

#include <algorithm>

#include "net/clock.hpp"
#include "protocol/mesh/carp.hpp"

namespace dbdcm::mesh {
namespace {

/// However many operators watch, they cause 500 probes a second at most.
constexpr Duration time_per_probe = 2ms;

PeerStatus state_of(const Peers& peers, PeerId peer) {
  if (peer == self) return PeerStatus::ourselves;
  if (!peers[peer].up) return PeerStatus::down;
  if (peers[peer].boot) return PeerStatus::dbdcm;
  return peers[peer].has_spoken ? PeerStatus::plain : PeerStatus::unheard;
}

std::vector<PeerId> others_of(const Peers& peers) {
  std::vector<PeerId> others = peers.in_listed_order();
  std::erase(others, self);
  return others;
}

PeerId carp_member(const Peers& peers, std::string_view url) {
  const std::vector<PeerId> above = members_above_us(peers, url);
  const auto live = std::ranges::find_if(above, [&](PeerId peer) { return peers[peer].up; });
  return live == above.end() ? self : *live;
}

}  // namespace

MeshView Inspector::view() {
  const Lock lock{mesh_.mutex_};
  const Node& node = mesh_.node_;
  const Peers& peers = node.peers();
  MeshView view{.digest = digest_of(peers, node.settings().mode),
                .source = mesh_.transport_.source(),
                .unresolved = mesh_.unresolved_,
                .outsiders = mesh_.inquiries_.contacts().outsiders(net::now()),
                .directory_entries = node.owner().entries(),
                .directory_bytes = node.owner().bytes()};
  view.members.reserve(peers.in_listed_order().size());
  for (const PeerId peer : peers.in_listed_order()) {
    view.members.push_back({.member = *peers[peer].member,
                            .state = state_of(peers, peer),
                            .contact = mesh_.inquiries_.contacts().of(peer),
                            .location = std::string{peers.location(peer)}});
  }
  return view;
}

Instant Inspector::probe(Duration timeout) {
  Lock lock{mesh_.mutex_};
  const std::vector<PeerId> peers = others_of(mesh_.node_.peers());
  const Instant last = probed_at_;
  const Instant earliest = last + (time_per_probe * static_cast<int>(peers.size()));
  // If a new round is not due yet, the last one is reused, once its answers have had time to
  // arrive.
  if (net::now() < earliest && last + timeout < earliest) {
    pause_.wait_until(lock, last + timeout, [] { return false; });
    return last;
  }
  const Instant start = probed_at_ = std::max(earliest, net::now());
  pause_.wait_until(lock, start, [] { return false; });
  mesh_.inquiries_.ask(lock, peers, icp::Query{.url = std::string{icp::probe_url}}, timeout);
  return start;
}

UrlLocation Inspector::read_directory(const std::string& url, Duration timeout) {
  Lock lock{mesh_.mutex_};
  const Node& node = mesh_.node_;
  const Search search = node.settings().algorithms().search;
  if (search == Search::hash_to_member) {
    return {.owner = node.peers().record(carp_member(node.peers(), url))};
  }
  if (node.settings().algorithms().searches_locally()) {
    UrlLocation found;
    std::ranges::transform(node.wide().likely_holders(url),
                           std::back_inserter(found.likely.emplace()),
                           [&](PeerId peer) { return node.peers().record(peer).name; });
    return found;
  }
  const auto owner = node.peers().owner(hash_text(url));
  if (search != Search::ask_owner || !owner) return {};
  UrlLocation found{.owner = node.peers().record(*owner)};
  const icp::DirGet get{.url = url, .read_only = true};
  if (owner == self) {
    found.entry = node.owner().inspect(get, net::now());
    return found;
  }
  for (const auto& [peer, body] : mesh_.inquiries_.ask(lock, {*owner}, get, timeout)) {
    if (const auto* data = std::get_if<icp::DirData>(&body)) found.entry = *data;
  }
  return found;
}

UrlLocation Inspector::locate(const std::string& url, Duration timeout) {
  UrlLocation found = read_directory(url, timeout);
  Lock lock{mesh_.mutex_};
  const Peers& peers = mesh_.node_.peers();
  std::vector<PeerId> asked = others_of(peers);
  std::erase_if(asked, [&](PeerId peer) { return !peers[peer].up; });
  const auto is_likely = [&](PeerId peer) {
    const auto is_it = [&](const icp::ListedHolder& holder) {
      return holder.node.name == peers.record(peer).name;
    };
    if (found.likely) return std::ranges::count(*found.likely, peers.record(peer).name) > 0;
    return found.entry ? std::ranges::any_of(found.entry->holders, is_it)
                       : found.owner == peers.record(peer);
  };
  std::ranges::partition(asked, is_likely);
  found.unasked = asked.size() - std::min(asked.size(), most_queried);
  asked.resize(asked.size() - found.unasked);
  found.answers.reserve(asked.size());
  for (const PeerId peer : asked) found.answers.emplace_back(peers.record(peer), std::nullopt);

  const Inquiries::Answers answers =
      mesh_.inquiries_.ask(lock, asked, icp::Query{.url = url}, timeout);
  for (std::size_t i = 0; i < asked.size(); ++i) {
    const auto answer = answers.find(asked[i]);
    const auto* reply =
        answer == answers.end() ? nullptr : std::get_if<icp::Reply>(&answer->second);
    if (reply) found.answers[i].second = reply->answer;
  }
  return found;
}

std::vector<NodeParts> Inspector::find_parts(const std::string& url, Duration timeout) {
  Lock lock{mesh_.mutex_};
  const Peers& peers = mesh_.node_.peers();
  std::vector<PeerId> asked = others_of(peers);
  std::erase_if(asked, [&](PeerId peer) { return !peers[peer].takes_pieces(); });
  asked.resize(std::min(asked.size(), most_queried));
  Inquiries::Answers answers =
      mesh_.inquiries_.ask(lock, asked, icp::PartsQuery{.url = url}, timeout);
  answers.emplace(self, mesh_.holdings_.parts(url));
  std::vector<NodeParts> found;
  for (const PeerId peer : peers.in_listed_order()) {
    const auto answer = answers.find(peer);
    const auto* parts =
        answer == answers.end() ? nullptr : std::get_if<icp::Parts>(&answer->second);
    if (!parts || parts->length == 0) continue;
    NodeParts& node =
        found.emplace_back(NodeParts{.name = peers.record(peer).name, .parts = *parts});
    for (const icp::Parts::Run& run : parts->arriving) {
      const auto source = peers.with_id(run.source);
      node.sources.push_back(source ? std::optional{peers.record(*source).name} : std::nullopt);
    }
  }
  return found;
}

std::string Inspector::render_gauges() {
  const Lock lock{mesh_.mutex_};
  const Node& node = mesh_.node_;
  const Peers& peers = node.peers();
  const std::size_t dbdcm = peers.owners().size() - 1;
  const std::size_t plain = peers.live_plain().size();
  const io::UdpSocket::ReceiveBuffer buffer = mesh_.transport_.receive_buffer();
  return render_sample(R"(dbdcm_peers{state="dbdcm"})", "gauge", "Peers, by what is known of them.",
                       dbdcm) +
         render_sample(R"(dbdcm_peers{state="plain"})", "gauge", "", plain) +
         render_sample(R"(dbdcm_peers{state="down"})", "gauge", "",
                       peers.in_listed_order().size() - 1 - dbdcm - plain) +
         render_sample("dbdcm_peer_digests", "gauge", "Peers whose digest is in use.",
                       node.wide().digests()) +
         render_sample("dbdcm_directory_entries", "gauge",
                       "URLs in this node's share of the directory.", node.owner().entries()) +
         render_sample("dbdcm_icp_receive_buffer_bytes", "gauge",
                       "The receive buffer that the kernel has granted the ICP socket.",
                       buffer.bytes) +
         render_sample("dbdcm_icp_receive_drops_total", "counter",
                       "Datagrams that the kernel dropped, as it does when that buffer is full.",
                       buffer.drops);
}

}  // namespace dbdcm::mesh
