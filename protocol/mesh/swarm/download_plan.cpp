// Which bytes a download asks for next, and how many runs it takes at once.
#include <algorithm>

#include "protocol/cache/checksums.hpp"
#include "protocol/mesh/swarm/download.hpp"

namespace dbdcm::mesh {
namespace {

constexpr Duration time_in_runs = 2s;

bool overlap(http::ByteRange a, http::ByteRange b) {
  return a.begin < b.end && b.begin < a.end;
}

std::uint64_t piece_start(std::uint64_t offset) {
  return offset - (offset % piece_size);
}

}  // namespace

std::optional<Download::WantId> Download::want(http::ByteRange range, Division division,
                                               Instant now) {
  // It would have to wait for all that comes before it in the other's one run.
  const auto blocks = [&](const Want& other) {
    return other.is_indivisible && overlap(other.range, range);
  };
  if (wants_.size() >= most_wants || std::ranges::any_of(wants_, blocks)) return std::nullopt;
  const WantId id = add_want(range, std::nullopt, division >= Division::whole);
  wants_.back().has_stream = division == Division::in_runs_after_stream;
  make_way_for_later_wants();
  if (division == Division::whole_from_origin)
    wants_.back().sibling_failures = most_sibling_failures;
  plan(now);
  return id;
}

Download::WantId Download::add_want(http::ByteRange range, std::optional<WantId> served,
                                    bool is_indivisible) {
  const WantId id = new_number();
  wants_.push_back(
      {.id = id, .served = served.value_or(id), .range = range, .is_indivisible = is_indivisible});
  return id;
}

/// A client that wants a later part must not wait for a stream to get there.
void Download::make_way_for_later_wants() {
  for (Run& run : runs_) {
    for (const Want& want : wants_) {
      const std::uint64_t begin = want.range.begin;
      if (run.is_stream && run.rank && &want != run.want && run.range.contains(begin) &&
          begin > run.range.begin + piece_size) {
        end_stream_at(run, begin);
      }
    }
  }
}

/// One response is cheapest for the origin, and outlasts a link that expires. So once the runs have
/// left slow nodes behind, the node that is furthest ahead asks for all the rest.
bool Download::is_time_for_a_stream(const Want& want, http::ByteRange gap, Instant now) const {
  return has_company_ && !needs_runs_ && wants_.size() == 1 && !want.is_indivisible &&
         bytes_fetched_ > 0 && now >= in_runs_since_ + time_in_runs &&
         FanOut::would_take_long(gap.size(), peak_rate_);
}

/// If a stream will take long, the limit may be this node's link or the origin's for each
/// connection, and only runs can find that out.
void Download::check_stream(Run& run, Instant now) {
  run.ask_at = now + FanOut::trial;
  // A tracker that did not know of the stream would have the file fetched again.
  if (has_company_) {
    tell(icp::Have{
        .swarm = options_.swarm,
        .holder = options_.our_name,
        .range = {.begin = std::max(run.first, piece_start(run.range.begin)), .end = run.range.end},
        .rank = 0,
        .is_stream = true});
  }
  if (run.is_final || options_.origin_connections == 1 || run.want->is_indivisible ||
      origin_ranges_ == Ranges::fail)
    return;
  const std::uint64_t rate = rate_of(run.range.begin - run.started_from, now - run.started);
  if (!FanOut::would_take_long(run.range.size(), rate)) return;
  if (run.follows_runs) {
    // Its own rate is low while the last runs share the origin with it, and their sum is not.
    needs_runs_ = latest_rate_ < peak_rate_ / 2 && rate < peak_rate_ / 2;
    run.is_final = now >= run.started + (2 * time_in_runs);
    if (!needs_runs_) return;
  } else if (origin_ranges_ != Ranges::work) {
    if (std::exchange(origin_ranges_, Ranges::on_trial) == Ranges::on_trial) return;
    const http::ByteRange last_block{.begin = run.range.end - cache::checksum_block,
                                     .end = run.range.end};
    end_stream_at(run, last_block.begin);
    add_want(last_block, run.want->served, false);
    return;
  }
  end_stream_at(run, piece_start(run.range.begin + (rate / runs_at_once)) + piece_size);
  run.is_stream = false;
  run.ask_at = never;
}

void Download::end_range_trial(http::ByteRange block, bool has_worked, Instant now) {
  origin_ranges_ = has_worked ? Ranges::work : Ranges::fail;
  for (Run& run : runs_) {
    if (!run.is_stream || run.transfer == 0 || run.range.end != block.begin) continue;
    run.ask_at = now;
    if (has_worked) continue;
    // The stream takes the block back, or other nodes would ask the origin for it.
    run.range.end = block.end;
    tell(icp::Have{.swarm = options_.swarm,
                   .holder = options_.our_name,
                   .range = block,
                   .rank = 0,
                   .is_stream = true});
  }
}

void Download::end_stream_at(Run& run, std::uint64_t end) {
  tell(icp::Done{.swarm = options_.swarm,
                 .received = {.begin = end, .end = end},
                 .given_up_end = std::exchange(run.range.end, end),
                 .peak_rate = peak_rate_});
  run.want->is_alone = !has_company_;
}

void Download::on_range_ignored() {
  fan_out_.give_up();
  origin_ranges_ = Ranges::fail;
  for (Want& want : wants_) want.is_indivisible = true;
}

void Download::plan(Instant now) {
  // A transfer that has all its bytes may still have to read the end of its response.
  const auto is_complete = [this](const Want& want) {
    return present_.covers(want.range) && std::ranges::none_of(runs_, [&](const Run& run) {
             return run.want->served == want.id || run.want == &want;
           });
  };
  for (auto want = std::ranges::find_if(wants_, is_complete); want != wants_.end();
       want = std::ranges::find_if(wants_, is_complete)) {
    end_want(want->id, true, now);
  }
  add_origin_connections(now);
  while (Want* want = next_to_serve(now)) {
    const http::ByteRange gap = next_gap(*want);
    const bool follows_runs = is_time_for_a_stream(*want, gap, now);
    ask(runs_.emplace_back(Run{.want = want,
                               .range = gap,
                               .first = gap.begin,
                               .is_stream = std::exchange(want->has_stream, false) ||
                                            follows_runs || want->has_fallen_back,
                               .follows_runs = follows_runs}),
        now);
  }
}

/// Each want gets one run. Further ones read ahead, for the want that has the fewest.
Download::Want* Download::next_to_serve(Instant now) {
  const auto from_origin = std::ranges::count_if(runs_, &Run::is_from_origin);
  const bool may_read_ahead =
      (runs_.size() < runs_at_once || std::cmp_equal(from_origin, runs_.size())) &&
      std::cmp_less(from_origin, options_.origin_connections);
  Want* best = nullptr;
  std::ptrdiff_t fewest = 0;
  for (Want& want : wants_) {
    if (now < want.paused_until) continue;
    want.paused_until = {};
    const auto count = std::ranges::count(runs_, &want, &Run::want);
    // Where a run ends, and so where the next begins, is known only from its Grant.
    const auto is_asking = [&](const Run& run) { return run.want == &want && !run.rank; };
    const bool may_have_more = may_read_ahead && !want.is_alone && !want.has_fallen_back &&
                               !want.is_indivisible && std::ranges::none_of(runs_, is_asking);
    if ((count > 0 && !may_have_more) || (best && count >= fewest) || next_gap(want).empty()) {
      continue;
    }
    best = &want;
    fewest = count;
  }
  return best;
}

/// Where wants overlap, a byte belongs to the one that begins nearest before it. Each then has a
/// stretch to itself, which one response from the origin can cover.
http::ByteRange Download::next_gap(const Want& want) const {
  http::Extents others = taken();
  bool is_older = true;
  for (const Want& other : wants_) {
    is_older &= &other != &want;
    if (other.range.begin > want.range.begin || (is_older && other.range.begin == want.range.begin))
      others.add(other.range);
  }
  return others.first_gap(want.range);
}

http::Extents Download::taken() const {
  http::Extents all = present_;
  for (const Run& run : runs_) {
    if (run.rank) all.add(run.range);
  }
  return all;
}

/// Runs start short, so that a slow node holds up little before it is known. They grow with the
/// download to what takes about two seconds, which spares the origin and the tracker requests.
std::uint64_t Download::run_size(const Run& run) const {
  if (run.rank || run.want->is_indivisible) return run.range.size();
  const std::uint64_t by_rate = peak_rate_ == 0 ? longest_run : 2 * peak_rate_ / runs_at_once;
  const std::uint64_t size =
      std::clamp(std::min({bytes_fetched_ / 8, by_rate, run.range.size() / runs_at_once}),
                 piece_size, longest_run);
  // A short range is one run, even if it lies in two pieces.
  if (run.range.size() <= size) return run.range.size();
  return piece_start(run.range.begin + size) - run.range.begin;
}

/// A node that downloads alone tries a second connection on the last pieces. If that pays, it keeps
/// halving the longest stretch until it has all the connections that it may.
void Download::add_origin_connections(Instant now) {
  while (true) {
    const Want* longest = nullptr;
    http::ByteRange gap{.end = 0};
    const bool is_due = now >= fan_out_.deadline() || fan_out_.state() == FanOut::State::pays;
    if (!is_due) return;
    const auto connections = std::ranges::count_if(wants_, [&](const Want& want) {
      return std::ranges::count(runs_, &want, &Run::want) > 0 || !next_gap(want).empty();
    });
    for (const Want& want : wants_) {
      const http::ByteRange its = next_gap(want);
      if (!want.is_alone || want.is_indivisible || its.size() <= gap.size()) continue;
      longest = &want;
      gap = its;
    }
    if (has_company_ || std::cmp_greater_equal(connections, options_.origin_connections) ||
        wants_.size() >= most_wants) {
      gap = {.end = 0};
    }

    const bool tries = fan_out_.on_timer(wants_.size() == 1 ? gap.size() : 0, now);
    const std::uint64_t least = std::max(piece_size, fan_out_.bytes_per_trial());
    if (!tries && (fan_out_.state() != FanOut::State::pays || gap.size() < 2 * least)) return;
    const std::uint64_t begin = piece_start(gap.end - (tries ? least : gap.size() / 2));
    if (!longest || begin <= gap.begin) return fan_out_.on_second_ended(now);
    add_want({.begin = begin, .end = gap.end}, longest->served, false);
  }
}

}  // namespace dbdcm::mesh
