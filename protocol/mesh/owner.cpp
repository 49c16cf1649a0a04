#include "protocol/mesh/owner.hpp"

#include <algorithm>

namespace dbdcm::mesh {
namespace {

constexpr std::size_t filler_share = 8;  // an eighth of the directory's memory

std::size_t memory_for(const Settings& settings) {
  return settings.algorithms().search == Search::ask_owner ? settings.directory_size : 0;
}

/// Keeps the order within each class.
void put_settled_first(std::vector<Holder>& holders) {
  auto first_recent = holders.begin();
  for (auto it = holders.begin(); it != holders.end(); ++it) {
    if (it->settled) std::rotate(first_recent++, it, std::next(it));
  }
}

void move_to_front(std::vector<Holder>& holders, PeerId peer) {
  const auto found = std::ranges::find(holders, peer, &Holder::peer);
  if (found == holders.end()) {
    holders.insert(holders.begin(), {.peer = peer});
  } else {
    std::rotate(holders.begin(), found, std::next(found));
  }
}

}  // namespace

Owner::Owner(const Settings& settings, const Peers& peers, std::uint32_t seed)
    : settings_{settings},
      peers_{peers},
      table_{memory_for(settings) - (memory_for(settings) / filler_share),
             settings.directory_policy},
      fillers_{memory_for(settings) / filler_share},
      random_{seed} {}

icp::DirData Owner::on_get(PeerId asker, const icp::DirGet& get, Instant now) {
  const KeyHash key = hash_text(get.url);
  std::vector<Holder> holders = table_.use(key, 1, now);
  if (settings_.choice == Choice::random) std::ranges::shuffle(holders, random_);
  put_nearest_first(holders, asker);
  put_settled_first(holders);
  for (const FillerMark& mark : fillers_.marks(key)) {
    if (get.variant != 0 && mark.variant == get.variant) move_to_front(holders, mark.peer);
  }

  const auto mark = find_filler(key, get, asker, now);
  const PeerId filler = mark ? mark->peer : asker;
  const auto failed = peers_.named(get.failed);
  if (filler == asker) {
    // A mark without a variant would keep sending askers to a node that no longer fetches for them
    // all.
    fillers_.remove(key, 0, asker);
    if (failed) fillers_.remove(key, 0, *failed);
    fillers_.put({.key = key,
                  .variant = get.variant,
                  .peer = asker,
                  .is_retaken = mark && !failed,
                  .until = now + filler_lease});
  }
  if (get.list_asker) table_.add(key, {.peer = asker}, now);

  move_to_front(holders, filler);
  std::erase_if(holders, [&](const Holder& holder) {
    return holder.peer == asker || (holder.peer == failed && holder.peer != filler);
  });
  return describe(key, std::move(holders), filler);
}

/// Sorts the holders by their distance from the asker. The asker could do this better, but not when
/// the owner sends the queries on its behalf.
void Owner::put_nearest_first(std::vector<Holder>& holders, PeerId asker) const {
  const std::string_view there = peers_.location(asker);
  if (there.empty()) return;
  std::ranges::stable_sort(holders, {}, [&](const Holder& holder) {
    return levels_between(there, peers_.location(holder.peer));
  });
}

icp::DirData Owner::inspect(const icp::DirGet& get, Instant now) const {
  const KeyHash key = hash_text(get.url);
  std::vector<Holder> holders = table_.peek(key, now);
  put_settled_first(holders);
  const auto mark = find_filler(key, get, std::nullopt, now);
  if (mark) move_to_front(holders, mark->peer);
  return describe(key, std::move(holders), mark ? std::optional{mark->peer} : std::nullopt);
}

std::optional<FillerMark> Owner::find_filler(KeyHash key, const icp::DirGet& get,
                                             std::optional<PeerId> asker, Instant now) const {
  const auto failed = peers_.named(get.failed);
  std::optional<FillerMark> possible;
  for (const FillerMark& mark : fillers_.marks(key)) {
    // A complaint this soon after a mark was retaken is about the fill before, which had ended.
    const bool is_newer_than_complaint =
        mark.is_retaken && now < mark.until - filler_lease + settings_.timeout;
    const bool has_failed = mark.peer == failed && !is_newer_than_complaint;
    if (mark.until <= now || has_failed || !is_live(mark.peer)) continue;
    if (mark.variant == get.variant) return mark;
    // While either side does not know the variant, it may well be the same one.
    const bool may_match = get.variant == 0 || (mark.variant == 0 && !get.variant_only);
    if (may_match && mark.peer != asker) possible = mark;
  }
  return possible;
}

icp::DirData Owner::describe(KeyHash key, std::vector<Holder> holders,
                             std::optional<PeerId> filler) const {
  icp::DirData data{.key = key};
  if (const auto owner = peers_.owner(key)) data.owner = peers_.record(*owner);
  if (filler) data.filler = peers_.record(*filler);
  std::erase_if(holders, [this](const Holder& holder) { return !is_live(holder.peer); });
  holders.resize(std::min(holders.size(), DirectoryTable::most_holders));
  for (const Holder& holder : holders) {
    data.holders.push_back({.node = peers_.record(holder.peer), .settled = holder.settled});
  }
  return data;
}

void Owner::on_add(PeerId holder, const icp::Update& update, Instant now) {
  if (update == parts_of(update.key)) note_parts(update.key);
  if (!update.renews) table_.add(update.key, {.peer = holder, .settled = true}, now);
  if (update.variant == not_from_a_fill) {
    if (now < complete_from_) expect_announcements(now);
    return;
  }
  const auto marks = fillers_.marks(update.key);
  const bool taken = std::ranges::any_of(marks, [&](const FillerMark& mark) {
    return mark.variant == update.variant && mark.peer != holder && mark.until > now &&
           is_live(mark.peer);
  });
  fillers_.remove(update.key, 0, holder);
  if (taken || (!update.renews && update.variant == 0)) return;
  fillers_.put({.key = update.key,
                .variant = update.variant,
                .peer = holder,
                .until = update.renews ? now + filler_lease : now});
}

void Owner::note_parts(KeyHash key) {
  if (partly_held_.size() == most_partly_held) {
    partly_held_.clear();
    has_forgotten_parts_ = true;
  }
  partly_held_.insert(key);
}

void Owner::on_del(PeerId holder, KeyHash key) {
  table_.remove(key, holder);
  for (const FillerMark& mark : fillers_.marks(key)) fillers_.remove(key, mark.variant, holder);
}

icp::Answer Owner::on_invalidate(KeyHash key, Instant now) {
  bool is_held = table_.erase(key);
  is_held |= partly_held_.erase(key) > 0;
  for (const FillerMark& mark : fillers_.marks(key)) {
    is_held |= mark.until > now;
    fillers_.remove(key, mark.variant, mark.peer);
  }
  if (is_held) return icp::Answer::hit;
  const bool is_complete =
      now >= complete_from_ && !table_.has_forgotten_a_key() && !has_forgotten_parts_;
  return is_complete ? icp::Answer::miss : icp::Answer::miss_nofetch;
}

void Owner::forget(PeerId peer) {
  table_.remove_everywhere(peer);
  fillers_.remove_everywhere(peer);
}

}  // namespace dbdcm::mesh
