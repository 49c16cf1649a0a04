// A node's part in sharing large objects: as a tracker, and as the way to one.
#include "protocol/mesh/node.hpp"

namespace dbdcm::mesh {

/// The key's owner, or if that knows no pieces, the best of the nodes that do.
std::optional<PeerId> Node::tracker_of(KeyHash key) const {
  if (!settings_.shares_pieces()) return std::nullopt;
  const auto owner = peers_.owner(key);
  if (!owner || peers_[*owner].takes_pieces()) return owner;
  std::vector<Candidate> able = peers_.owners();
  std::erase_if(able,
                [this](const Candidate& other) { return !peers_[other.peer].takes_pieces(); });
  return owner_of(key, able);
}

std::optional<std::uint64_t> Node::tracker_id(KeyHash key) const {
  const auto tracker = tracker_of(key);
  if (!tracker) return std::nullopt;
  return peers_[*tracker].name_hash ^ peers_[*tracker].boot.value_or(0);
}

void Node::tell_tracker(KeyHash key, std::uint32_t number, icp::Body body, Instant now) {
  const auto tracker = tracker_of(key);
  if (!tracker) return;
  const auto* ask = std::get_if<icp::Ask>(&body);
  if (ask && !ask->present_source) prober_.expect_answer(*tracker, now);
  // The filler of a stream asks nothing, and must still be among the first to miss the tracker.
  const auto* have = std::get_if<icp::Have>(&body);
  if (have && have->is_stream) prober_.challenge(*tracker, now);
  outbox_.send(*tracker, number, std::move(body), Traffic::piece);
  settle(now);
}

bool Node::confirm_peer(icp::NameHash name, Instant now) {
  const auto peer = peers_.with_id(name);
  if (peer) prober_.challenge(*peer, now);
  return peer && peers_[*peer].up;
}

bool Node::on_swarm_message(PeerId from, const icp::Message& message, Instant now) {
  if (const auto* ask = std::get_if<icp::Ask>(&message.body)) {
    const auto grant = tracker_.on_ask(from, message.number, *ask, now);
    if (grant) outbox_.send(from, message.number, *grant, Traffic::piece);
  } else if (const auto* grant = std::get_if<icp::Grant>(&message.body)) {
    grants_.emplace_back(message.number, *grant);
  } else if (const auto* done = std::get_if<icp::Done>(&message.body)) {
    tracker_.on_done(from, *done, now);
  } else if (const auto* have = std::get_if<icp::Have>(&message.body)) {
    tracker_.on_have(*have, now);
  } else if (const auto* query = std::get_if<icp::PartsQuery>(&message.body)) {
    outbox_.send(from, message.number, holdings_.parts(query->url), Traffic::probe);
  } else {
    return false;
  }
  return true;
}

/// The directory lists only whole copies. A node that takes pieces needs just the head, which
/// spares the origin a request, and any holder of a part has that.
void Node::list_part_holder(PeerId asker, icp::DirData& data) const {
  if (data.holders.size() >= settings_.alpha || !peers_[asker].takes_pieces()) return;
  const auto holder = tracker_.any_holder(data.key, asker);
  if (!holder) return;
  const icp::NodeRecord& record = peers_.record(*holder);
  if (std::ranges::count(data.holders, record, &icp::ListedHolder::node) == 0) {
    data.holders.push_back({.node = record});
  }
}

}  // namespace dbdcm::mesh
