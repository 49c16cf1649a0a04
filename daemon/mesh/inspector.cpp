#include "daemon/mesh/inspector.hpp"

#include <algorithm>

#include "daemon/io/clock.hpp"
#include "protocol/mesh/carp.hpp"

namespace dbdcm::link {
namespace {

/// Probes go out in bursts whose answers fit the socket's buffer.
constexpr std::size_t burst = 64;
constexpr Duration burst_interval = 2ms;
/// However many operators watch, they cause 500 probes a second at most.
constexpr Duration time_per_probe = 2ms;

PeerState state_of(const mesh::Peers& peers, PeerId peer) {
  if (peer == mesh::self) return PeerState::self;
  if (!peers[peer].up) return PeerState::down;
  if (peers[peer].boot) return PeerState::dbdcm;
  return peers[peer].has_spoken ? PeerState::plain : PeerState::unheard;
}

std::vector<PeerId> others_of(const mesh::Peers& peers) {
  std::vector<PeerId> others = peers.in_listed_order();
  std::erase(others, mesh::self);
  return others;
}

PeerId carp_member(const mesh::Peers& peers, std::string_view url) {
  const std::vector<PeerId> above = mesh::members_above_us(peers, url);
  const auto live = std::ranges::find_if(above, [&](PeerId peer) { return peers[peer].up; });
  return live == above.end() ? mesh::self : *live;
}

}  // namespace

MeshView Inspector::view() {
  const Lock lock{link_.mutex_};
  const mesh::Node& node = link_.node_;
  const mesh::Peers& peers = node.peers();
  MeshView view{.digest = mesh::digest_of(peers, node.settings().mode),
                .source = link_.source_,
                .unresolved = link_.unresolved_,
                .outsiders = link_.contacts_.outsiders(io::now()),
                .directory_entries = node.owner().entries(),
                .directory_bytes = node.owner().bytes()};
  view.members.reserve(peers.in_listed_order().size());
  for (const PeerId peer : peers.in_listed_order()) {
    view.members.push_back({.member = *peers[peer].member,
                            .state = state_of(peers, peer),
                            .contact = link_.contacts_.of(peer),
                            .location = std::string{peers.location(peer)}});
  }
  return view;
}

Instant Inspector::probe(Duration timeout) {
  Lock lock{link_.mutex_};
  const std::vector<PeerId> peers = others_of(link_.node_.peers());
  const Instant last = link_.probed_at_;
  const Instant earliest = last + (time_per_probe * static_cast<int>(peers.size()));
  // The last round serves if its answers have had their time before the next is due.
  if (io::now() < earliest && last + timeout < earliest) {
    link_.answered_.wait_until(lock, last + timeout, [] { return false; });
    return last;
  }
  const Instant start = link_.probed_at_ = std::max(earliest, io::now());
  link_.answered_.wait_until(lock, start, [] { return false; });
  ask(lock, peers, icp::Query{.url = std::string{icp::probe_url}}, timeout);
  return start;
}

UrlLocation Inspector::read_directory(const std::string& url, Duration timeout) {
  Lock lock{link_.mutex_};
  const mesh::Node& node = link_.node_;
  const mesh::Search search = node.settings().algorithms().search;
  if (search == mesh::Search::hash_to_member) {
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
  if (search != mesh::Search::ask_owner || !owner) return {};
  UrlLocation found{.owner = node.peers().record(*owner)};
  const icp::DirGet get{.url = url, .read_only = true};
  if (owner == mesh::self) {
    found.entry = node.owner().inspect(get, io::now());
    return found;
  }
  for (const auto& [peer, body] : ask(lock, {*owner}, get, timeout)) {
    if (const auto* data = std::get_if<icp::DirData>(&body)) found.entry = *data;
  }
  return found;
}

UrlLocation Inspector::locate(const std::string& url, Duration timeout) {
  UrlLocation found = read_directory(url, timeout);
  Lock lock{link_.mutex_};
  const mesh::Peers& peers = link_.node_.peers();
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

  const Link::Answers answers = ask(lock, asked, icp::Query{.url = url}, timeout);
  for (std::size_t i = 0; i < asked.size(); ++i) {
    const auto answer = answers.find(asked[i]);
    const auto* reply =
        answer == answers.end() ? nullptr : std::get_if<icp::Reply>(&answer->second);
    if (reply) found.answers[i].second = reply->answer;
  }
  return found;
}

Link::Answers Inspector::ask(Lock& lock, const std::vector<PeerId>& peers,
                             const icp::Body& question, Duration timeout) {
  const mesh::Peers& members = link_.node_.peers();
  const std::uint32_t number =
      mesh::first_inquiry + (link_.inquiries_made_++ % mesh::inquiry_numbers);
  const std::string bytes =
      icp::encode({.number = number, .boot = members[mesh::self].boot, .body = question});
  const Link::Answers& answers = link_.inquiries_[number];
  std::size_t sent = 0;
  for (const PeerId peer : peers) {
    if (!members[peer].listed) continue;
    mesh::Datagram datagram{
        .to = members.record(peer).icp, .bytes = bytes, .traffic = mesh::Traffic::probe};
    link_.authenticator_.seal(datagram, io::wall_now());
    link_.contacts_.on_asked(peer, number, io::now());
    link_.send({std::move(datagram)}, nullptr);
    if (++sent % burst == 0) link_.answered_.wait_for(lock, burst_interval, [] { return false; });
  }
  link_.answered_.wait_for(lock, timeout, [&] { return answers.size() >= sent; });
  return std::move(link_.inquiries_.extract(number).mapped());
}

}  // namespace dbdcm::link
