#include "protocol/mesh/swarm/tracker.hpp"

#include <algorithm>
#include <ranges>

#include "protocol/mesh/swarm/pieces.hpp"

namespace dbdcm::mesh {
namespace {

/// Rates that differ by less than this factor count as equal, since they are rough.
constexpr double least_slowness = 3;
/// A lost Done leaves an upload on the books, so those are cleared when a node has not been named
/// for this long.
constexpr Duration upload_memory = 10s;
constexpr Duration peak_memory = 1min;
constexpr Duration company_memory = 5s;
constexpr icp::Rank longest_chain = 16;
/// Closing a response early wastes more than this, so a sibling's smaller parts are fetched again.
constexpr std::uint64_t least_to_end_a_stream = piece_size / 4;

const RunHolder* find_holder(const std::vector<RunHolder>& holders, std::optional<PeerId> peer) {
  const auto found = std::ranges::find(holders, peer, &RunHolder::peer);
  return found == holders.end() ? nullptr : &*found;
}

std::uint64_t preferred_end(const icp::Ask& ask) {
  if (ask.is_indivisible) return ask.range.end;
  return ask.range.begin + std::clamp<std::uint64_t>(ask.run_size, 1, ask.range.size());
}

/// A run that follows one under way ends where that one does, so that both keep the same pace.
std::uint64_t end_of_run_from(const HolderMap& parts, PeerId source, const icp::Ask& ask) {
  if (ask.is_indivisible) return ask.range.end;
  std::uint64_t end = ask.range.begin;
  while (end < preferred_end(ask)) {
    const RunHolder* holder = find_holder(parts.holders_at(end), source);
    if (!holder) return end;
    if (holder->is_complete()) {
      end = parts.from(end)->second.end;
    } else if (end > ask.range.begin) {
      return end;
    } else {
      return std::clamp(holder->run_end, end + 1,
                        holder->is_stream ? preferred_end(ask) : ask.range.end);
    }
  }
  return preferred_end(ask);
}

}  // namespace

/// Makes the change to the swarm, and then keeps the tracker within its bounds.
template <class Change>
void Tracker::with_swarm(const icp::SwarmId& id, std::uint64_t offset, Instant now, Change change) {
  now_ = now;
  links_.resize(peers_.slots());
  Swarm& swarm = swarms_[id];
  swarm.last_use = now;
  spans_ -= swarm.parts.spans().size();
  change(swarm);
  // Small ranges make spans of their own, so there is room for more of them than there are pieces.
  const std::uint64_t its_share = 256 + (2 * (id.length / piece_size));
  swarm.parts.shrink_to(std::min<std::uint64_t>(its_share, most_spans), offset);
  spans_ += swarm.parts.spans().size();
  while (spans_ > most_spans || swarms_.size() > most_swarms) {
    const auto oldest = std::ranges::min_element(swarms_, {}, [&](const auto& entry) {
      return entry.first == id ? never : entry.second.last_use;
    });
    spans_ -= oldest->second.parts.spans().size();
    swarms_.erase(oldest);
  }
}

std::optional<icp::Grant> Tracker::on_ask(PeerId asker, std::uint32_t number, const icp::Ask& ask,
                                          Instant now) {
  std::optional<icp::Grant> answer;
  with_swarm(ask.swarm, ask.range.begin, now, [&](Swarm& swarm) {
    if (swarm.last_asker != asker && swarm.last_ask != Instant{}) {
      swarm.company_until = swarm.last_ask + company_memory;
    }
    swarm.last_asker = asker;
    swarm.last_ask = now;
    note_peak(swarm, asker, ask.peak_rate);
    // Branches share their nodes' links evenly only while several runs flow at once.
    icp::Ask allowed = ask;
    allowed.has_stream &= !swarm.has_branches || ask.wants_origin || ask.highest_rank == 0;
    answer = grant(swarm, asker, number, allowed);
  });
  return answer;
}

std::optional<icp::Grant> Tracker::grant(Swarm& swarm, PeerId asker, std::uint32_t number,
                                         const icp::Ask& ask) {
  const RunHolder* earlier = find_holder(swarm.parts.holders_at(ask.range.begin), asker);
  const bool is_repeat = earlier && !earlier->is_complete() && earlier->ask == number;
  if (is_repeat) return describe(swarm, ask.swarm, *earlier);
  std::erase(swarm.seeds, asker);

  // A burst does best as a chain, in which each node passes each run on once. So a holder that
  // already passes these bytes on counts as fully busy, and among equals the newest wins. But
  // every hop adds a delay, so far down a chain only the load counts, and it branches.
  const std::vector<RunHolder>& listed = swarm.parts.holders_at(ask.range.begin);
  std::optional<RunHolder> best;
  const auto merit = [&](const RunHolder& holder) {
    const auto levels = levels_between(peers_.location(asker), peers_.location(holder.peer));
    const auto listed_takers = std::ranges::count(listed, holder.peer, &RunHolder::source);
    const unsigned takers = std::max<unsigned>(holder.takers, static_cast<unsigned>(listed_takers));
    const unsigned busy = holder.rank > longest_chain ? 0 : takers * runs_at_once;
    return cost(swarm, holder.peer, busy) * (levels + 1);
  };
  for (const RunHolder& holder : sources_for(swarm, asker, ask)) {
    if (!best || merit(holder) <= merit(*best)) best = holder;
  }
  if (best && best->is_complete() && ask.has_stream && ask.highest_rank == icp::any_rank &&
      end_of_sibling_run(swarm, best->peer, ask) <
          std::min(preferred_end(ask), ask.range.begin + least_to_end_a_stream)) {
    best.reset();
  }
  if (ask.present_source && !should_move(swarm, ask, best)) return std::nullopt;

  RunHolder run{.peer = asker, .rank = 0, .ask = number};
  if (best) {
    run.source = best->peer;
    run.rank = std::min(best->rank.value_or(0) + 1, ask.highest_rank);
    run.run_end = end_of_sibling_run(swarm, best->peer, ask);
    swarm.has_branches |= run.rank > longest_chain + (longest_chain / 2);
    links_[best->peer].uploads = uploads(best->peer) + 1;
    links_[best->peer].last_named = now_;
  } else {
    run.run_end = end_of_origin_run(swarm, asker, ask);
    run.is_stream = ask.has_stream;
  }
  // A run that changes its source has the front of the span already.
  const bool is_resumed = ask.highest_rank != icp::any_rank && !listed.empty();
  const std::uint64_t begin =
      is_resumed ? swarm.parts.from(ask.range.begin)->first : ask.range.begin;
  list(swarm, {.begin = begin, .end = run.run_end}, run);
  if (best) swarm.parts.count_taker({.begin = begin, .end = run.run_end}, best->peer);
  return describe(swarm, ask.swarm, run);
}

std::vector<RunHolder> Tracker::sources_for(const Swarm& swarm, PeerId asker,
                                            const icp::Ask& ask) const {
  std::vector<RunHolder> sources = swarm.parts.holders_at(ask.range.begin);
  for (const PeerId seed : swarm.seeds) sources.push_back({.peer = seed});
  std::erase_if(sources, [&](const RunHolder& holder) { return !can_supply(holder, asker, ask); });
  return sources;
}

bool Tracker::can_supply(const RunHolder& holder, PeerId asker, const icp::Ask& ask) const {
  const Peer& peer = peers_[holder.peer];
  return !ask.wants_origin && holder.peer != asker && peer.takes_pieces() &&
         peer.name_hash != ask.present_source &&
         (holder.is_complete() || holder.rank < ask.highest_rank);
}

/// Whether a run that is under way would do better with `best`, or without that, with the origin.
bool Tracker::should_move(const Swarm& swarm, const icp::Ask& ask,
                          const std::optional<RunHolder>& best) const {
  const auto present = peers_.with_id(ask.present_source.value());
  const bool has_half_its_share = ask.present_rate > swarm.best_rate / runs_at_once / 2;
  if (!present || has_half_its_share) return false;
  const RunHolder* listed = find_holder(swarm.parts.holders_at(ask.range.begin), present);
  const bool is_arriving = listed && !listed->is_complete();
  if (!best && !is_arriving) return ask.present_rate == 0;
  if (!best) {
    // A slow or busy origin must not be asked twice, so this needs proof that it does better now.
    const bool is_filler_slow =
        slowness(swarm, *present) > 1 && ask.peak_rate > 3 * links_[*present].peak_rate;
    return listed->rank == 0 && is_filler_slow &&
           ask.present_rate < swarm.latest_origin_run / runs_at_once / 2;
  }
  // The source is itself waiting. Moving all who are behind it would swamp the nodes ahead.
  if (is_arriving && uploads(best->peer) >= runs_at_once) return false;
  const bool is_asker_faster = ask.present_rate <= ask.peak_rate / runs_at_once / 4;
  return cost(swarm, best->peer, 1) < cost(swarm, *present) ||
         (best->is_complete() && (is_arriving || is_asker_faster));
}

std::uint64_t Tracker::end_of_sibling_run(const Swarm& swarm, PeerId source, const icp::Ask& ask) {
  const bool is_seed = std::ranges::count(swarm.seeds, source) > 0;
  return is_seed ? preferred_end(ask) : end_of_run_from(swarm.parts, source, ask);
}

/// It stops where a sibling could take over.
std::uint64_t Tracker::end_of_origin_run(const Swarm& swarm, PeerId asker,
                                         const icp::Ask& ask) const {
  const std::uint64_t end = ask.has_stream ? ask.range.end : preferred_end(ask);
  if (ask.is_indivisible) return end;
  const auto is_source = [&](const RunHolder& holder) { return can_supply(holder, asker, ask); };
  const HolderMap::Spans& spans = swarm.parts.spans();
  for (auto span = spans.upper_bound(ask.range.begin); span != spans.end() && span->first < end;
       ++span) {
    if (ask.has_stream && span->second.end - span->first < least_to_end_a_stream) continue;
    if (std::ranges::any_of(span->second.holders, is_source)) return span->first;
  }
  return end;
}

icp::Grant Tracker::describe(const Swarm& swarm, const icp::SwarmId& id,
                             const RunHolder& run) const {
  return {.swarm = id,
          .source = run.source ? peers_[*run.source].name_hash : icp::the_origin,
          .end = run.run_end,
          .rank = run.rank.value_or(0),
          .has_company = now_ < swarm.company_until};
}

void Tracker::on_done(PeerId from, const icp::Done& done, Instant now) {
  with_swarm(done.swarm, done.received.begin, now, [&](Swarm& swarm) {
    note_peak(swarm, from, done.peak_rate);
    list(swarm, done.received, {.peer = from});
    const std::uint64_t next = done.received.end;
    swarm.parts.unlist({.begin = next, .end = done.given_up_end}, from);
    if (done.source == icp::the_origin && done.run_rate > 0)
      swarm.latest_origin_run = done.run_rate;
    const auto source = peers_.with_id(done.source);
    if (!source) return;
    links_[*source].uploads -= std::min(links_[*source].uploads, 1U);
    if (done.verdict == icp::Done::Verdict::sound) return;
    std::erase(swarm.seeds, *source);
    if (done.verdict == icp::Done::Verdict::lacks_object) return swarm.parts.unlist({}, *source);
    if (swarm.parts.holders_at(next).empty()) return;
    const auto span = swarm.parts.from(next);
    swarm.parts.unlist({.begin = span->first, .end = span->second.end}, *source);
  });
}

void Tracker::on_have(const icp::Have& have, Instant now) {
  const auto holder = peers_.with_id(have.holder);
  if (!holder) return;
  with_swarm(have.swarm, have.range.begin, now, [&](Swarm& swarm) {
    if (have.rank || have.range.size() < have.swarm.length) {
      return list(swarm, have.range,
                  {.peer = *holder,
                   .rank = have.rank,
                   .run_end = have.range.end,
                   .is_stream = have.is_stream});
    }
    std::erase(swarm.seeds, *holder);
    swarm.seeds.push_back(*holder);
    if (swarm.seeds.size() <= HolderMap::most_holders) return;
    swarm.seeds.erase(
        std::ranges::max_element(swarm.seeds, {}, [&](PeerId seed) { return cost(swarm, seed); }));
  });
}

void Tracker::on_del(PeerId peer, KeyHash key) {
  for (auto it = swarms_.lower_bound({.key = key}); it != swarms_.end() && it->first.key == key;
       ++it) {
    std::erase(it->second.seeds, peer);
  }
}

void Tracker::forget(PeerId peer) {
  if (peer >= links_.size()) return;
  links_[peer] = {};
  spans_ = 0;
  for (auto& [id, swarm] : swarms_) {
    std::erase(swarm.seeds, peer);
    swarm.parts.unlist({}, peer);
    spans_ += swarm.parts.spans().size();
  }
}

std::optional<PeerId> Tracker::any_holder(KeyHash key, PeerId except) const {
  const Swarm* newest = nullptr;
  for (auto it = swarms_.lower_bound({.key = key}); it != swarms_.end() && it->first.key == key;
       ++it) {
    if (!newest || it->second.last_use > newest->last_use) newest = &it->second;
  }
  if (!newest) return std::nullopt;
  const auto suits = [&](PeerId peer) { return peer != except && peers_[peer].takes_pieces(); };
  const auto seed = std::ranges::find_if(newest->seeds, suits);
  if (seed != newest->seeds.end()) return *seed;
  for (const auto& [begin, span] : newest->parts.spans()) {
    const auto holder = std::ranges::find_if(span.holders, suits, &RunHolder::peer);
    if (holder != span.holders.end()) return holder->peer;
  }
  return std::nullopt;
}

void Tracker::list(Swarm& swarm, http::ByteRange range, const RunHolder& holder) {
  swarm.parts.list(range, holder, [&](PeerId peer) { return cost(swarm, peer); });
}

void Tracker::note_peak(Swarm& swarm, PeerId peer, std::uint64_t rate) {
  swarm.best_rate = std::max(swarm.best_rate, rate);
  Link& link = links_[peer];
  if (rate < link.peak_rate && now_ < link.peak_time + peak_memory) return;
  link.peak_rate = rate;
  link.peak_time = now_;
}

unsigned Tracker::uploads(PeerId peer) const {
  return now_ < links_[peer].last_named + upload_memory ? links_[peer].uploads : 0;
}

/// How many times slower than the swarm's best node it has been. One that has not said is trusted.
double Tracker::slowness(const Swarm& swarm, PeerId peer) const {
  const Link& link = links_[peer];
  if (link.peak_rate == 0 || now_ >= link.peak_time + peak_memory) return 1;
  const double times = static_cast<double>(swarm.best_rate) / static_cast<double>(link.peak_rate);
  return times < least_slowness ? 1 : times;
}

/// It grows with the time that one more run would take from this node. Even an idle node starts at
/// a full load, so that a slow one is chosen only if the fast ones are swamped.
double Tracker::cost(const Swarm& swarm, PeerId peer, unsigned further_uploads) const {
  if (!peers_[peer].takes_pieces()) return std::numeric_limits<double>::max();
  return (uploads(peer) + further_uploads + runs_at_once) * slowness(swarm, peer);
}

}  // namespace dbdcm::mesh
