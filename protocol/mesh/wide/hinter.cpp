#include "protocol/mesh/wide/hinter.hpp"

#include "protocol/mesh/prober.hpp"

namespace dbdcm::mesh {
namespace {

/// Long enough for the other nodes to have seen the same change.
constexpr Duration mending_delay = 500ms;
constexpr Duration mending_interval = 10ms;
constexpr std::size_t hints_per_mending = 256;
constexpr std::size_t sets_per_mending = 8192;

}  // namespace

Hinter::Hinter(const Settings& settings, const Peers& peers, LocalityCache& locality,
               Outbox& outbox, Holdings& holdings, WideCounters& counters,
               std::span<HintTable::Set> memory)
    : settings_{settings},
      peers_{peers},
      locality_{locality},
      outbox_{outbox},
      holdings_{holdings},
      counters_{counters},
      table_{memory.empty() ? std::make_unique<HintTable>(settings.hint_size)
                            : std::make_unique<HintTable>(memory)} {}

/// A hint to a node that is down, or unknown, counts as none.
std::optional<PeerId> Hinter::hint_at(KeyHash key, unsigned tag) const {
  const auto id = table_->find((key & ~tag_bits) | tag);
  const auto peer = id ? peers_.with_id(*id) : std::nullopt;
  return peer && peers_[*peer].boot && (peer != self || tag != own_tag) ? peer : std::nullopt;
}

void Hinter::set_hint(KeyHash key, unsigned tag, std::optional<PeerId> holder) {
  const KeyHash tagged = (key & ~tag_bits) | tag;
  holder ? table_->put({.key = tagged, .holder = peers_[*holder].name_hash})
         : table_->erase(tagged);
}

void Hinter::on_stored(KeyHash key, Instant now) {
  ++counters_.hint_changes;
  const unsigned depth = locality_.get().leaf_depth();
  if (!is_known_above(depth, holder_of(key))) send_up(depth, {.key = key, .holder = self}, now);
}

/// Whether the parent cluster already knows of another copy inside itself, so that it would ignore
/// news of ours. If that copy goes, its removal comes down to us and we announce ours then.
bool Hinter::is_known_above(unsigned depth, std::optional<PeerId> known) {
  const Locality& tree = locality_.get();
  return known && depth > 0 && tree.meeting_depth(*known) == depth - 1;
}

void Hinter::on_gone(KeyHash key, Instant now) {
  // Our own hint was not updated while we had a copy, so it is dropped. The answer to our removal
  // brings a new one.
  set_hint(key, own_tag, std::nullopt);
  ++counters_.hint_changes;
  send_up(locality_.get().leaf_depth(), {.key = key, .holder = self, .is_removal = true}, now);
}

/// The removal is sent up because other nodes have the same wrong hint, which would keep them from
/// hearing of a better copy.
void Hinter::on_false_hint(KeyHash key, PeerId holder, Instant now) {
  if (holder_of(key) != holder) return;
  set_hint(key, own_tag, std::nullopt);
  send_up(locality_.get().leaf_depth(), {.key = key, .holder = holder, .is_removal = true}, now);
}

void Hinter::on_hints(PeerId from, const icp::Hints& hints, Instant now) {
  for (const icp::HintUpdate& update : hints.updates) {
    if (update.holder == 0) on_lack(from, update.key, update.depth, now);
    const auto holder = peers_.with_id(update.holder);
    if (!holder || !peers_[*holder].boot) continue;
    take(from, {.key = update.key, .holder = *holder, .is_removal = update.is_removal},
         update.depth, update.is_downward, now);
  }
}

void Hinter::ask_above(unsigned depth, KeyHash key, Instant now) {
  if (depth == 0) return;
  send(locality_.get().cluster(depth - 1).agent_for(key),
       {.key = key, .depth = static_cast<std::uint8_t>(depth - 1), .is_removal = true}, now);
}

void Hinter::on_lack(PeerId from, KeyHash key, unsigned depth, Instant now) {
  const Locality& tree = locality_.get();
  const auto part = depth < tree.leaf_depth() ? tree.part_with(depth, from) : std::nullopt;
  if (!part) return;
  const auto known = hint_at(key, depth + 1);
  if (!known) return ask_above(depth, key, now);
  // The answer goes straight to the asker, since its agent may have died without our knowing yet.
  if (tree.part_with(depth, *known) != part)
    send(from, {.key = key, .holder = *known}, depth + 1, true, now);
}

void Hinter::take(PeerId from, const Update& update, unsigned depth, bool is_downward,
                  Instant now) {
  const Locality& tree = locality_.get();
  if (depth >= tree.leaf_depth()) {
    if (is_downward) at_leaf(update, now);
    return;
  }
  const auto part = is_downward ? std::nullopt : tree.part_with(depth, from);
  if (!is_downward && !part) return;
  if (!is_downward && depth == 0) ++counters_.root_updates;
  update.is_removal ? remove_at(depth, update, part, now) : add_at(depth, update, part, now);
}

void Hinter::at_leaf(const Update& update, Instant now) {
  if (!update.is_removal) {
    if (update.holder != self) set_hint(update.key, own_tag, update.holder);
    return;
  }
  if (holder_of(update.key) == update.holder) set_hint(update.key, own_tag, std::nullopt);
  // If we have a copy, announce it. It may never have been announced, because the removed one was
  // known.
  if (holdings_.has_fresh(update.key))
    send_up(locality_.get().leaf_depth(), {.key = update.key, .holder = self}, now);
}

void Hinter::add_at(unsigned depth, const Update& update, std::optional<std::size_t> from,
                    Instant now) {
  const Locality& tree = locality_.get();
  // An update from below must name a holder in the sender's part, and one from above must name a
  // holder outside this cluster.
  if (tree.part_with(depth, update.holder) != from) return;
  const auto known = hint_at(update.key, depth + 1);
  const auto known_part = known ? tree.part_with(depth, *known) : std::nullopt;
  if (known == update.holder || (known_part && known_part != from)) return;
  set_hint(update.key, depth + 1, update.holder);
  if (from && !is_known_above(depth, known)) send_up(depth, update, now);
  spread_down(depth, update, from, now);
}

void Hinter::remove_at(unsigned depth, const Update& update, std::optional<std::size_t> from,
                       Instant now) {
  const auto known = hint_at(update.key, depth + 1);
  // A new agent, or a full table, may lack a hint that those below it have.
  if (known == update.holder || (!known && !from)) {
    set_hint(update.key, depth + 1, std::nullopt);
    if (from) send_up(depth, update, now);
    return spread_down(depth, update, from, now);
  }
  if (!known || locality_.get().part_with(depth, *known) == from) return;
  // The removal leaves the sender's side with no hint, so we send it the one that we have.
  const Update other{.key = update.key, .holder = *known};
  if (from) return send_down(depth, *from, other, now);
  send_up(depth, other, now);
}

void Hinter::spread_down(unsigned depth, const Update& update, std::optional<std::size_t> from,
                         Instant now) {
  const std::size_t parts = locality_.get().parts(depth).size();
  for (std::size_t part = 0; part < parts; ++part) {
    if (part != from) send_down(depth, part, update, now);
  }
}

void Hinter::send_up(unsigned depth, const Update& update, Instant now) {
  if (depth > 0)
    send(locality_.get().cluster(depth - 1).agent_for(update.key), update, depth - 1, false, now);
}

void Hinter::send_down(unsigned depth, std::size_t part, const Update& update, Instant now) {
  send(locality_.get().parts(depth)[part].agent_for(update.key), update, depth + 1, true, now);
}

void Hinter::send(PeerId to, const Update& update, unsigned depth, bool is_downward, Instant now) {
  send(to,
       {.key = update.key,
        .holder = peers_[update.holder].name_hash,
        .depth = static_cast<std::uint8_t>(depth),
        .is_removal = update.is_removal,
        .is_downward = is_downward},
       now);
}

/// Updates to ourselves pass through the outbox too, so that none is handled in the middle of
/// another.
void Hinter::send(PeerId to, const icp::HintUpdate& update, Instant now) {
  std::vector<icp::HintUpdate>& batch = batches_[to];
  batch.push_back(update);
  if (to == self || batch.size() == icp::most_hints) return flush(to, batch);
  flush_at_ = std::min(flush_at_, now + settings_.hint_delay);
}

void Hinter::flush(PeerId to, std::vector<icp::HintUpdate>& batch) {
  icp::Hints hints{.updates = std::exchange(batch, {})};
  if (!hints.updates.empty() && peers_[to].boot)
    outbox_.send(to, 0, std::move(hints), Traffic::update);
}

void Hinter::on_death(Instant now) {
  mend(std::nullopt, now);
  mend_again_at_ = now + settings_.timeout + (Prober::confirming_probes * Prober::probe_interval);
}

/// Makes the hints that name this peer name no node, so that mending replaces them as if it had
/// died.
void Hinter::on_restart(PeerId peer) {
  table_->replace_holder(peers_[peer].name_hash, ~peers_[peer].name_hash);
}

void Hinter::mend(std::optional<PeerId> newcomer, Instant now) {
  if (newcomer) newcomers_.insert(*newcomer);
  unannounced_.reset();
  sets_repeated_ = 0;
  mend_at_ = now + mending_delay;
}

void Hinter::on_timer(Instant now) {
  if (now >= mend_again_at_) {
    mend_again_at_ = never;
    mend(std::nullopt, now);
  }
  if (now >= mend_at_) mend_some(now);
  if (now < flush_at_) return;
  flush_at_ = never;
  for (auto& [to, batch] : std::exchange(batches_, {})) flush(to, batch);
}

void Hinter::mend_some(Instant now) {
  mend_at_ = now + mending_interval;
  if (!unannounced_) unannounced_ = holdings_.held_keys();
  std::size_t sent = 0;
  for (std::vector<KeyHash>& keys = *unannounced_; !keys.empty() && sent < hints_per_mending;
       keys.pop_back(), ++sent) {
    if (holdings_.has_fresh(keys.back()))
      send_up(locality_.get().leaf_depth(), {.key = keys.back(), .holder = self}, now);
  }
  const auto sets = table_->sets();
  for (const std::size_t end = std::min(sets.size(), sets_repeated_ + sets_per_mending);
       sets_repeated_ < end && sent < hints_per_mending; ++sets_repeated_) {
    // The set is copied, since erasing a hint moves the others.
    for (const Hint& hint : std::array{sets[sets_repeated_].ways})
      sent += hint.holder != 0 && repeat(hint, now) ? 1U : 0U;
  }
  if (sets_repeated_ < sets.size()) return;
  unannounced_.reset();
  newcomers_.clear();
  mend_at_ = never;
}

/// Repairs one hint after the tree has changed. A cluster's hint is sent again to the agents above
/// and below, who may be new. Our own hint is replaced if its holder has gone. Returns whether
/// anything was sent.
bool Hinter::repeat(const Hint& hint, Instant now) {
  const auto tag = static_cast<unsigned>(hint.key & tag_bits);
  const Locality& tree = locality_.get();
  if (tag == own_tag) {
    if (holder_of(hint.key)) return false;
    table_->erase(hint.key);
    ask_above(tree.leaf_depth(), hint.key, now);
    return true;
  }
  const unsigned depth = tag - 1;
  const auto holder = hint_at(hint.key, tag);
  if (!holder || depth >= tree.leaf_depth() || tree.cluster(depth).agent_for(hint.key) != self) {
    // The holder has gone, or we are no longer the agent. A hint that we kept would get no updates,
    // and would be wrong if we became the agent again.
    table_->erase(hint.key);
    return false;
  }
  const Update update{.key = hint.key, .holder = *holder};
  const auto holders_part = tree.part_with(depth, *holder);
  if (holders_part) send_up(depth, update, now);
  for (std::size_t part = 0; part < tree.parts(depth).size(); ++part) {
    // In a part with several members, the agent may now be an existing node that has never had this
    // hint.
    const Locality::Cluster& members = tree.parts(depth)[part];
    const bool may_lack_it = members.size() > 1 || newcomers_.contains(members[0]);
    if (part != holders_part && may_lack_it) send_down(depth, part, update, now);
  }
  return true;
}

}  // namespace dbdcm::mesh
