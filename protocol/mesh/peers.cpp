#include "protocol/mesh/peers.hpp"

#include <algorithm>

#include "base/check.hpp"

namespace dbdcm::mesh {

Peers::Peers(const Member& us, std::uint32_t boot)
    : peers_{{.member = us, .name_hash = hash_text(us.node.name), .boot = boot}} {
  by_name_hash_[peers_[self].name_hash] = self;
}

std::vector<PeerId> Peers::set_members(const std::vector<Member>& members) {
  check(members.size() <= most_members, "a mesh within the limit");
  std::vector<bool> stays(peers_.size());
  std::vector<bool> seen(peers_.size());
  for (const Member& member : members) {
    const auto known = named(member.node);
    if (!known || seen[*known]) continue;
    seen[*known] = true;
    stays[*known] = peers_[*known].member == member;
    if (known == self && peers_[self].member != member) {
      changed_.push_back(candidate(self));
      peers_[self].member = member;
    }
  }
  for (const PeerId peer : std::exchange(order_, {})) {
    if (peer != self && !stays[peer]) remove(peer);
  }

  std::vector<PeerId> added;
  seen.assign(peers_.size() + members.size(), false);
  for (const Member& member : members) {
    const auto known = named(member.node);
    if (!known) added.push_back(add(member));
    const PeerId peer = known ? *known : added.back();
    if (!seen[peer]) order_.push_back(peer);
    seen[peer] = true;
  }
  if (!seen[self]) order_.push_back(self);
  ++version_;
  views_stale_ = true;
  return added;
}

void Peers::rename_self(const std::string& name) {
  Peer& us = peers_[self];
  if (us.member.node.name == name) return;
  if (const auto namesake = named(icp::NodeRecord{.name = name})) {
    std::erase(order_, *namesake);
    remove(*namesake);
  }
  changed_.push_back(candidate(self));
  by_name_hash_.erase(us.name_hash);
  us.member.node.name = name;
  us.name_hash = hash_text(name);
  ++version_;
  by_name_hash_[us.name_hash] = self;
  views_stale_ = true;
}

PeerId Peers::add(const Member& member) {
  if (vacant_.empty()) {
    vacant_.push_back(static_cast<PeerId>(peers_.size()));
    peers_.emplace_back();
  }
  const PeerId peer = vacant_.back();
  vacant_.pop_back();
  peers_[peer] = {.member = member, .name_hash = hash_text(member.node.name)};
  by_endpoint_[member.node.icp] = peer;
  by_name_hash_[peers_[peer].name_hash] = peer;
  return peer;
}

void Peers::remove(PeerId peer) {
  mark_down(peer);
  peers_[peer].listed = false;
  told_locations_.erase(peer);
  ended_.push_back(peer);
  if (at(record(peer).icp) == peer) by_endpoint_.erase(record(peer).icp);
  by_name_hash_.erase(peers_[peer].name_hash);
  vacant_.push_back(peer);
}

std::optional<PeerId> Peers::at(const Endpoint& endpoint) const {
  const auto found = by_endpoint_.find(endpoint);
  return found == by_endpoint_.end() ? std::nullopt : std::optional{found->second};
}

std::optional<PeerId> Peers::named(const std::optional<icp::NodeRecord>& record) const {
  return record ? with_id(hash_text(record->name)) : std::nullopt;
}

std::optional<PeerId> Peers::with_id(std::uint64_t name_hash) const {
  const auto found = by_name_hash_.find(name_hash);
  return found == by_name_hash_.end() ? std::nullopt : std::optional{found->second};
}

std::string_view Peers::location(PeerId peer) const {
  const auto told = told_locations_.find(peer);
  return told == told_locations_.end() ? peers_[peer].member.location : told->second;
}

void Peers::set_location(PeerId peer, std::string_view location) {
  const std::string before{this->location(peer)};
  told_locations_.erase(peer);
  if (!location.empty() && location != peers_[peer].member.location)
    told_locations_.emplace(peer, location);
  if (this->location(peer) != before) ++version_;
}

Distance Peers::distance(PeerId peer) const {
  return {.levels = levels_between(location(self), location(peer)),
          .slowness = slowness_of(peers_[peer].round_trip.value())};
}

bool Peers::has_address(const Address& address) const {
  const auto found = by_endpoint_.lower_bound({.address = address});
  return found != by_endpoint_.end() && found->first.address == address;
}

void Peers::heard(PeerId peer, std::optional<std::uint32_t> boot, Instant now) {
  peers_[peer].last_heard = now;
  peers_[peer].has_spoken = true;
  const auto last_boot = std::exchange(peers_[peer].last_boot, boot);
  if (last_boot && last_boot != boot) ended_.push_back(peer);
  set_state(peer, true, boot);
}

bool Peers::await(PeerId peer, Instant now) {
  if (peer == self || peers_[peer].silent_since || !peers_[peer].up) return false;
  peers_[peer].silent_since = now;
  return true;
}

void Peers::mark_down(PeerId peer) {
  set_state(peer, false, std::nullopt);
}

void Peers::set_state(PeerId peer, bool up, std::optional<std::uint32_t> boot) {
  Peer& state = peers_[peer];
  state.silent_since.reset();
  if (state.boot != boot) {
    changed_.push_back(candidate(peer));
    ++version_;
  }
  views_stale_ |= state.up != up || state.boot != boot;
  state.up = up;
  state.boot = boot;
}

Candidate Peers::candidate(PeerId peer) const {
  return {.peer = peer, .name_hash = peers_[peer].name_hash, .weight = peers_[peer].member.weight};
}

const std::vector<Candidate>& Peers::owners() const {
  refresh_views();
  return owners_;
}

const std::vector<PeerId>& Peers::live_plain() const {
  refresh_views();
  return live_plain_;
}

void Peers::refresh_views() const {
  if (!std::exchange(views_stale_, false)) return;
  owners_.clear();
  live_plain_.clear();
  for (const PeerId peer : order_) {
    if (peers_[peer].boot) {
      owners_.push_back(candidate(peer));
    } else if (peers_[peer].up) {
      live_plain_.push_back(peer);
    }
  }
}

}  // namespace dbdcm::mesh
