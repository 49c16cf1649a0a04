#include "protocol/mesh/peers.hpp"

#include <algorithm>

namespace dbdcm::mesh {

Peers::Peers(const Member& us, std::uint32_t boot)
    : peers_{{.member = std::make_shared<const Member>(us),
              .name_hash = hash_text(us.node.name),
              .boot = boot}},
      list_{std::make_shared<const MemberList>(std::vector<Member>{})} {}

std::vector<PeerId> Peers::set_members(std::shared_ptr<const MemberList> list) {
  for (const PeerId peer : order_) {
    const auto place = list->with_id(peers_[peer].name_hash);
    const bool stays = place && *list->member(*place) == *peers_[peer].member;
    if (peer != self && !stays) remove(peer);
    if (peer == self && place && !stays) changed_.push_back(candidate(self));
  }
  std::vector<PeerId> added;
  std::vector<PeerId> order;
  const auto size = static_cast<MemberList::Place>(list->size());
  for (MemberList::Place place = 0; place < size; ++place) {
    auto peer = with_id(list->name_hash(place));
    // The slot that the old list names may have been vacated, and taken again since.
    if (!peer || !peers_[*peer].listed || peers_[*peer].name_hash != list->name_hash(place)) {
      peer = added.emplace_back(add());
    }
    peers_[*peer].member = list->member(place);
    peers_[*peer].name_hash = list->name_hash(place);
    order.push_back(*peer);
  }
  if (!list->with_id(peers_[self].name_hash)) order.push_back(self);
  order_ = std::move(order);
  list_ = std::move(list);
  ++version_;
  views_stale_ = true;
  return added;
}

void Peers::rename_self(const std::string& name) {
  Member us = *peers_[self].member;
  if (us.node.name == name) return;
  // First remove from the list both our old name and any peer that has our new one.
  std::vector<Member> others;
  for (const PeerId peer : order_) {
    if (peer != self && record(peer).name != name) others.push_back(*peers_[peer].member);
  }
  set_members(std::make_shared<const MemberList>(others));
  changed_.push_back(candidate(self));
  us.node.name = name;
  peers_[self].member = std::make_shared<const Member>(us);
  peers_[self].name_hash = hash_text(name);
  views_stale_ = true;
}

PeerId Peers::add() {
  if (vacant_.empty()) {
    vacant_.push_back(static_cast<PeerId>(peers_.size()));
    peers_.emplace_back();
  }
  const PeerId peer = vacant_.back();
  vacant_.pop_back();
  peers_[peer] = {};
  return peer;
}

void Peers::remove(PeerId peer) {
  mark_down(peer);
  peers_[peer].listed = false;
  told_locations_.erase(peer);
  ended_.push_back(peer);
  vacant_.push_back(peer);
}

std::optional<PeerId> Peers::at(const Endpoint& endpoint) const {
  const auto place = list_->at(endpoint);
  return place && order_[*place] != self ? std::optional{order_[*place]} : std::nullopt;
}

std::optional<PeerId> Peers::owner(KeyHash key) const {
  // If the owner among all members is up, it is also the owner among the live ones.
  const auto place = order_.size() == list_->size() ? list_->owner(key) : std::nullopt;
  const std::vector<Candidate>& live = owners();
  if (place && (live.size() == order_.size() || peers_[order_[*place]].boot)) return order_[*place];
  if (!heirs_) heirs_.emplace(live);
  return heirs_->owner_of(key);
}

std::optional<PeerId> Peers::named(const std::optional<icp::NodeRecord>& record) const {
  return record ? with_id(hash_text(record->name)) : std::nullopt;
}

std::optional<PeerId> Peers::with_id(std::uint64_t name_hash) const {
  if (const auto place = list_->with_id(name_hash)) return order_[*place];
  return name_hash == peers_[self].name_hash ? std::optional{self} : std::nullopt;
}

std::string_view Peers::location(PeerId peer) const {
  const auto told = told_locations_.find(peer);
  return told == told_locations_.end() ? peers_[peer].member->location : told->second;
}

void Peers::set_location(PeerId peer, std::string_view location) {
  const std::string before{this->location(peer)};
  told_locations_.erase(peer);
  if (!location.empty() && location != peers_[peer].member->location)
    told_locations_.emplace(peer, location);
  if (this->location(peer) != before) ++version_;
}

Distance Peers::distance(PeerId peer) const {
  return {.levels = levels_between(location(self), location(peer)),
          .slowness = slowness_of(peers_[peer].round_trip.value())};
}

bool Peers::has_address(const Address& address) const {
  const bool is_ours = order_.size() == list_->size() && record(self).icp.address == address;
  return list_->count_at(address) > (is_ours ? 1U : 0U);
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
  return {.peer = peer, .name_hash = peers_[peer].name_hash, .weight = peers_[peer].member->weight};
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
  heirs_.reset();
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
