#include "protocol/mesh/announcer.hpp"

#include <algorithm>

#include "protocol/mesh/settings.hpp"

namespace dbdcm::mesh {
namespace {

void erase_key(std::vector<icp::Update>& updates, KeyHash key) {
  std::erase_if(updates, [key](const icp::Update& update) {
    return update.key == key && update != parts_of(key);
  });
}

}  // namespace

Announcer::Announcer(const Peers& peers, Outbox& outbox, Holdings& holdings)
    : peers_{peers}, outbox_{outbox}, holdings_{holdings} {}

void Announcer::add(const icp::Update& update, Instant now) {
  if (Batch* batch = batch_for(update.key, now)) {
    erase_key(batch->removed, update.key);
    batch->added.push_back(update);
  }
}

void Announcer::remove(KeyHash key, Instant now) {
  if (Batch* batch = batch_for(key, now)) {
    erase_key(batch->added, key);
    batch->removed.push_back({.key = key});
  }
}

void Announcer::cancel_removal(KeyHash key) {
  for (auto& [owner, batch] : batches_) erase_key(batch.removed, key);
}

Announcer::Batch* Announcer::batch_for(KeyHash key, Instant now) {
  const auto owner = peers_.owner(key);
  if (!owner) return nullptr;
  Batch& batch = batches_[*owner];
  if (std::max(batch.added.size(), batch.removed.size()) == icp::most_updates) flush(*owner, batch);
  // If no batch was sent recently, this one goes at once, which also saves a timer wake-up.
  flush_at_ = std::min(flush_at_, *owner == self ? now : std::max(now, flushed_at_ + batch_delay));
  return &batch;
}

void Announcer::flush(PeerId owner, Batch& batch) {
  auto [added, removed] = std::exchange(batch, {});
  if (!peers_[owner].boot) return;  // It went down while the batch waited.
  if (!added.empty()) outbox_.send(owner, 0, icp::DirAdd{std::move(added)}, Traffic::update);
  if (!removed.empty()) outbox_.send(owner, 0, icp::DirDel{std::move(removed)}, Traffic::update);
}

void Announcer::on_owner_changed(const Candidate& changed, Instant now) {
  constexpr std::size_t most_tracked = 64;
  everything_ |= changed.peer == self || changed_owners_.size() == most_tracked;
  if (!everything_) changed_owners_.push_back(changed);
  restart_sweep(now);
}

void Announcer::announce_everything(Instant now) {
  everything_ = true;
  restart_sweep(now);
}

void Announcer::restart_sweep(Instant now) {
  unswept_.reset();
  sweep_at_ = std::min(sweep_at_, now + sweep_interval);
}

void Announcer::on_timer(Instant now) {
  if (now >= sweep_at_) sweep(now);
  if (now < flush_at_) return;
  flush_at_ = never;
  flushed_at_ = now;
  for (auto& [owner, batch] : std::exchange(batches_, {})) flush(owner, batch);
}

void Announcer::sweep(Instant now) {
  if (!unswept_) {
    unswept_ = holdings_.held_keys();
    whole_unswept_ = unswept_->size();
    std::ranges::copy(holdings_.partly_held_keys(), std::back_inserter(*unswept_));
  }
  std::vector<KeyHash>& keys = *unswept_;
  std::size_t announced = 0;
  for (std::size_t examined = 0;
       examined < keys_examined_per_sweep && !keys.empty() && announced < keys_announced_per_sweep;
       ++examined, keys.pop_back()) {
    if (!has_moved(keys.back())) continue;
    const icp::Update whole{.key = keys.back(), .variant = not_from_a_fill};
    add(keys.size() > whole_unswept_ ? parts_of(keys.back()) : whole, now);
    ++announced;
  }
  sweep_at_ = keys.empty() ? never : now + sweep_interval;
  if (!keys.empty()) return;
  unswept_.reset();
  changed_owners_.clear();
  everything_ = false;
}

bool Announcer::has_moved(KeyHash key) const {
  const auto owner = peers_.owner(key);
  if (everything_ || !owner) return everything_;
  // The key has moved if one of the changed nodes owns it now, or would own it if it had not gone.
  const Peer& present = peers_[*owner];
  const Candidate rival{.name_hash = present.name_hash, .weight = present.member->weight};
  return std::ranges::any_of(changed_owners_, [&](const Candidate& changed) {
    return changed.name_hash == rival.name_hash || outranks(key, changed, rival);
  });
}

}  // namespace dbdcm::mesh
