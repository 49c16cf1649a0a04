#include "protocol/mesh/node.hpp"

#include <algorithm>

#include "protocol/mesh/carp.hpp"

namespace dbdcm::mesh {
namespace {

/// Lookups are numbered from 1 to this, which leaves the rest to probes.
constexpr LookupId highest_id = 0x7fff'ffff;

}  // namespace

Node::Node(Settings settings, const Member& us, Holdings& holdings, std::uint32_t boot, Instant now,
           std::span<HintTable::Set> hint_memory)
    : settings_{std::move(settings)},
      holdings_{holdings},
      peers_{us, boot},
      prober_{peers_, outbox_, settings_.timeout, now},
      owner_{settings_, peers_, boot},
      purger_{peers_, outbox_, prober_, holdings_, settings_.timeout, now},
      wide_{settings_, peers_, outbox_, holdings_, hint_memory},
      last_id_{static_cast<LookupId>(scramble(boot) % highest_id)} {
  if (settings_.shares_pieces()) peers_.note_takes_pieces(self);
}

void Node::set_members(std::shared_ptr<const MemberList> list, Instant now) {
  for (const PeerId peer : peers_.set_members(std::move(list))) prober_.challenge(peer, now);
  in_directory_.resize(peers_.slots());
  settle(now);
}

void Node::leave() {
  prober_.report_gone(self);
}

void Node::on_invalidated(Invalidator::Change change, Instant now) {
  const auto owner =
      has_directory() && change.uses_mesh ? peers_.owner(hash_text(change.url)) : std::nullopt;
  invalidator_.start(std::move(change), new_number(), owner, now);
  settle(now);
}

LookupId Node::new_number() {
  do {
    last_id_ = (last_id_ % highest_id) + 1;
  } while (lookups_.contains(last_id_));
  return last_id_;
}

LookupId Node::begin(LookupRequest request, Instant now) {
  const LookupId id = new_number();
  const KeyHash key = hash_text(request.url);
  announcer_.cancel_removal(key);
  const std::vector<PeerId> likely_holders = wide_.likely_holders(request.url);
  lookups_.emplace(id, std::make_unique<OpenLookup>(OpenLookup{
                           .lookup = Lookup{context_, id, std::move(request), likely_holders, now},
                           .renew_at = has_directory() ? now + renewal_interval : never}));
  by_key_.emplace(key, id);
  with_lookup(id, now, [](const Lookup&) {});
  settle(now);
  return id;
}

void Node::on_source_failure(LookupId id, const SourceFailure& failure, Instant now) {
  with_lookup(id, now, [&](Lookup& lookup) {
    if (failure.kind == SourceFailure::Kind::false_hit)
      wide_.on_false_hit(lookup.key(), lookup.source(), now);
    lookup.on_source_failure(failure, now);
  });
  settle(now);
}

void Node::on_head(LookupId id, VariantHash variant) {
  OpenLookup& entry = *lookups_.at(id);
  const bool is_news = entry.lookup.request().variant != variant;
  entry.lookup.on_head(variant);
  if (!is_news || !has_directory()) return;
  // A renewal tells the owner which variant this filler has, so the next one is made due at once.
  entry.renew_at -= renewal_interval;
  reschedule(id, entry);
}

bool Node::confirm_source(LookupId id, Instant now) {
  return lookups_.at(id)->lookup.confirm_source(now);
}

void Node::finish(LookupId id, FillOutcome outcome, Instant now,
                  const std::optional<icp::ObjectInfo>& object_info) {
  const std::unique_ptr<OpenLookup> closed = std::move(lookups_.at(id));
  lookups_.erase(id);
  const auto& [lookup, renew_at, wake_at, held] = *closed;
  by_key_.erase({lookup.key(), id});
  by_wake_time_.erase({wake_at, id});
  for (const Question& question : held) answer(question, now);
  if (lookup.had_listing() && outcome != FillOutcome::no_copy) {
    ++(outcome == FillOutcome::copied_from_sibling ? listings_.right : listings_.wrong);
  }

  if (outcome != FillOutcome::no_copy) wide_.on_stored(lookup.request().url, now);
  if (lookup.request().from) {
    wide_.replicator().on_arrival(lookup.key());
    // A push begins without a GET, so the owner does not yet list this node.
    if (has_directory() && outcome != FillOutcome::no_copy)
      announcer_.add({.key = lookup.key(), .variant = not_from_a_fill}, now);
    return settle(now);
  }
  if (object_info) push(lookup, outcome, *object_info, now);
  if (has_directory()) {
    const bool empty_handed = outcome == FillOutcome::no_copy &&
                              lookups_for(lookup.key()).empty() &&
                              holdings_.holding(lookup.request().url, 0) == Holding::nothing;
    if (empty_handed) {
      announcer_.remove(lookup.key(), now);
    } else if (outcome != FillOutcome::copied_from_sibling ||
               settings_.update == UpdatePolicy::pessimistic) {
      announcer_.add({.key = lookup.key(), .variant = lookup.request().variant}, now);
    }
  }
  settle(now);
}

void Node::push(const Lookup& lookup, FillOutcome outcome, const icp::ObjectInfo& object_info,
                Instant now) {
  if (outcome == FillOutcome::copied_from_sibling)
    return wide_.replicator().on_shared(object_info, lookup.source(), now);
  // If copies existed and the origin was still needed, those copies must be out of date.
  if (outcome == FillOutcome::no_copy || !(lookup.had_listing() || lookup.request().has_old_copy))
    return;
  wide_.replicator().on_updated(
      object_info, has_directory() ? std::optional{lookup.listed()} : std::nullopt, now);
}

bool Node::may_be_joined(KeyHash key, bool joiner_resumes, VariantHash variant) const {
  return std::ranges::all_of(lookups_for(key), [&](LookupId id) {
    const Lookup& lookup = lookups_.at(id)->lookup;
    return !lookup.may_bring(variant) || lookup.may_be_joined(joiner_resumes);
  });
}

bool Node::fetches_for_all(std::string_view url) const {
  return settings_.algorithms().search == Search::hash_to_member &&
         std::ranges::none_of(members_above_us(peers_, url),
                              [this](PeerId peer) { return peers_[peer].up; });
}

void Node::on_stored(std::string_view url, Instant now) {
  if (has_directory()) announcer_.add({.key = hash_text(url), .variant = not_from_a_fill}, now);
  wide_.on_stored(url, now);
  settle(now);
}

void Node::on_part_stored(KeyHash key, Instant now) {
  if (has_directory()) announcer_.add(parts_of(key), now);
  settle(now);
}

void Node::on_evicted(KeyHash key, Instant now) {
  if (has_directory() && lookups_for(key).empty()) announcer_.remove(key, now);
  wide_.on_gone(key, now);
  settle(now);
}

void Node::on_store_loaded(Instant now) {
  if (has_directory()) announcer_.announce_everything(now);
  wide_.on_store_loaded(now);
}

void Node::on_timer(Instant now) {
  while (!by_wake_time_.empty() && by_wake_time_.begin()->first <= now) {
    const LookupId id = by_wake_time_.begin()->second;
    Instant& renew_at = lookups_.at(id)->renew_at;
    with_lookup(id, now, [&](Lookup& lookup) {
      lookup.on_timer(now);
      if (now < renew_at) return;
      renew_at = now + renewal_interval;
      if (!lookup.can_promise()) return;
      announcer_.add({.key = lookup.key(), .variant = lookup.request().variant, .renews = true},
                     now);
    });
  }
  prober_.on_timer(now);
  purger_.on_time_passed(now);
  purger_.on_timer(now);
  invalidator_.on_timer(now);
  announcer_.on_timer(now);
  wide_.on_timer(now);
  settle(now);
}

Instant Node::deadline() const {
  const Instant lookups = by_wake_time_.empty() ? never : by_wake_time_.begin()->first;
  return std::min({lookups, prober_.deadline(), announcer_.deadline(), purger_.deadline(),
                   invalidator_.deadline(), wide_.deadline()});
}

template <class Event>
void Node::with_lookup(LookupId id, Instant now, Event event) {
  const auto found = lookups_.find(id);
  if (found == lookups_.end()) return;
  OpenLookup& entry = *found->second;
  event(entry.lookup);
  reschedule(id, entry);
  if (entry.lookup.awaits_data()) return;
  for (Question& question : std::exchange(entry.held, {})) answer(std::move(question), now);
}

void Node::reschedule(LookupId id, OpenLookup& entry) {
  const Instant wake_at = std::min(entry.lookup.deadline(), entry.renew_at);
  if (wake_at == entry.wake_at) return;
  by_wake_time_.erase({std::exchange(entry.wake_at, wake_at), id});
  by_wake_time_.emplace(wake_at, id);
}

std::vector<LookupId> Node::lookups_for(KeyHash key) const {
  std::vector<LookupId> ids;
  for (auto it = by_key_.lower_bound({key, 0}); it != by_key_.end() && it->first == key; ++it) {
    ids.push_back(it->second);
  }
  return ids;
}

/// Acts on changes of membership, and delivers the messages that the node sent to itself.
void Node::settle(Instant now) {
  for (const PeerId peer : peers_.take_ended()) {
    if (in_directory_[peer]) owner_.forget(peer);
    in_directory_[peer] = false;
    tracker_.forget(peer);
    wide_.on_peer_ended(peer);
  }
  for (const Candidate& changed : peers_.take_changed()) {
    if (has_directory()) announcer_.on_owner_changed(changed, now);
    owner_.expect_announcements(now);
    wide_.on_peer_changed(changed.peer, now);
  }
  if (settings_.algorithms().searches_locally()) {
    for (const KeyHash key : holdings_.take_purged()) wide_.on_gone(key, now);
  }
  for (auto own = outbox_.take_own(); !own.empty(); own = outbox_.take_own()) {
    for (icp::Message& message : own) dispatch(self, std::move(message), now);
  }
}

}  // namespace dbdcm::mesh
