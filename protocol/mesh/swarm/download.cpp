// The life of one run: its Ask, its transfer, and what the tracker is told of it.
#include "protocol/mesh/swarm/download.hpp"

#include <algorithm>
#include <ranges>

namespace dbdcm::mesh {
namespace {

using Verdict = icp::Done::Verdict;

/// This outlasts the time in which a dead tracker is found out and replaced.
constexpr unsigned most_asks = 12;
/// A transfer is checked when it is this old, and again each time that its age doubles.
constexpr Duration first_check = 700ms;
constexpr Duration long_silence = 10s;
constexpr Duration shortest_pause = 250ms;
constexpr Duration longest_outage = 4s;
constexpr Duration rate_sample = 250ms;
constexpr std::size_t most_ranges_told = 8;

}  // namespace

void Download::set_tracker(std::optional<std::uint64_t> tracker, Instant now) {
  if (std::exchange(tracker_, tracker) == tracker) return;
  in_runs_since_ = now;
  is_tracker_mute_ = false;
  introduce();
  for (Run& run : runs_) {
    if (run.transfer != 0) continue;
    run.times_asked = 0;
    // The new tracker needs a moment to hear what the others have.
    run.ask_at = tracker ? now + options_.patience : now;
  }
}

/// A new tracker knows nothing, and would send other nodes to the origin for what is here.
void Download::introduce() {
  if (seed_) on_seed(*seed_);
  const auto tell_of = [this](http::ByteRange range, std::optional<icp::Rank> rank,
                              bool is_stream) {
    tell(icp::Have{.swarm = options_.swarm,
                   .holder = options_.our_name,
                   .range = range,
                   .rank = rank,
                   .is_stream = is_stream});
  };
  http::Extents settled = present_;
  for (const Run& run : runs_) {
    if (!run.rank) continue;
    const http::ByteRange all{.begin = run.first, .end = run.range.end};
    settled.remove(all);
    tell_of(all, run.rank, run.is_stream);
  }
  for (const http::ByteRange range : settled.runs() | std::views::take(most_ranges_told)) {
    tell_of(range, std::nullopt, false);
  }
}

void Download::on_seed(icp::NameHash seed) {
  seed_ = seed;
  tell(icp::Have{.swarm = options_.swarm, .holder = seed, .range = {.end = options_.swarm.length}});
}

void Download::ask(Run& run, Instant now) {
  if (run.transfer != 0 && run.is_stream) return check_stream(run, now);
  if (run.transfer != 0) {
    run.ask_at = now + std::min(now - run.started, long_silence);
    // An indivisible range would start all over again with another source.
    if (run.want->is_indivisible && now < run.last_byte + long_silence) return;
    run.ask = new_number();
    return tell(ask_for(run, now), run.ask);
  }
  if (!tracker_ || run.times_asked >= (is_tracker_mute_ ? 1 : most_asks)) {
    is_tracker_mute_ = true;
    return start(run, {.end = run.is_stream ? run.range.end : run.range.begin + run_size(run)},
                 now);
  }
  if (run.ask == 0) run.ask = new_number();
  ++run.times_asked;
  run.ask_at = now + options_.patience;
  tell(ask_for(run, now), run.ask);
}

icp::Ask Download::ask_for(const Run& run, Instant now) const {
  icp::Ask ask{.swarm = options_.swarm,
               .range = run.range,
               .run_size = run_size(run),
               .highest_rank = run.rank.value_or(icp::any_rank),
               .peak_rate = peak_rate_,
               .is_indivisible = run.want->is_indivisible,
               .has_stream = run.is_stream,
               .wants_origin = run.want->has_fallen_back ||
                               run.want->sibling_failures >= most_sibling_failures};
  if (run.transfer == 0) return ask;
  ask.present_source = run.source;
  if (now < run.last_byte + long_silence) {
    ask.present_rate = 1 + rate_of(run.range.begin - run.started_from, now - run.started);
  }
  return ask;
}

void Download::on_grant(std::uint32_t number, const icp::Grant& grant, Instant now) {
  is_tracker_mute_ = false;
  const auto run = std::ranges::find(runs_, number, &Run::ask);
  if (number == 0 || run == runs_.end() || grant.swarm != options_.swarm) return;
  if (run->transfer != 0) {
    if (grant.end <= run->range.begin) return;
    cancel(*run, false, now);
  }
  if (!run->rank) {
    // Another want may have taken some of the range since it was asked for.
    const http::ByteRange free = taken().first_gap(run->range);
    run->range.end = free.begin == run->range.begin ? free.end : run->range.begin;
  }
  if (run->range.empty()) {
    runs_.erase(run);
  } else if (grant.end > run->range.begin) {
    has_company_ = grant.has_company;
    start(*run, grant, now);
    make_way_for_later_wants();
  }
  plan(now);
}

void Download::start(Run& run, const icp::Grant& grant, Instant now) {
  Want& want = *run.want;
  const std::uint64_t could_reach = run.range.end;
  // The tracker has granted an ordinary run.
  if (run.follows_runs && !run.rank && grant.end <= run.range.begin + run_size(run))
    run.is_stream = false;
  run.range.end = std::min(run.range.end, grant.end);
  if (run.rank && run.range.end < could_reach) {
    runs_.push_back({.want = &want,
                     .range = {.begin = run.range.end, .end = could_reach},
                     .first = run.range.end,
                     .rank = run.rank,
                     .ask_at = now});
  }
  run.rank = std::min(grant.rank, run.rank.value_or(icp::any_rank));
  run.transfer = new_number();
  run.source = grant.source;
  run.started_from = run.range.begin;
  run.started = run.last_byte = now;
  run.ask = run.times_asked = 0;
  run.ask_at = run.is_from_origin() ? never : now + first_check;
  run.is_stream &= run.is_from_origin();
  if (run.is_stream) run.ask_at = now + FanOut::trial;
  want.is_alone = run.is_from_origin() && !grant.has_company;

  // A response that is closed early wastes what was in flight. A client that reads several ranges
  // may be about to ask for the next one, so the first request for each is a short one.
  const bool may_be_cut_short = wants_.size() > 1 && want.served == want.id && !want.has_had_a_run;
  const http::ByteRange next = next_gap(want);
  const bool streams =
      want.is_alone && !may_be_cut_short && !next.empty() && next.begin == run.range.end;
  want.has_had_a_run = has_started_ = true;
  orders_.push_back({.transfer = run.transfer,
                     .want = want.served,
                     .source = run.source,
                     .range = run.range,
                     .rank = *run.rank,
                     .request_end = streams ? next.end : run.range.end,
                     .is_optional = want.served != want.id});
}

std::uint64_t Download::on_bytes(TransferId transfer, std::uint64_t count, Instant now,
                                 bool were_fetched) {
  const auto run = find_transfer(transfer);
  if (run == runs_.end()) return 0;
  count = std::min(count, run->range.size());
  present_.add({.begin = run->range.begin, .end = run->range.begin + count});
  run->range.begin += count;
  if (!were_fetched) return run->range.end;
  run->last_byte = now;
  if (count > 0) run->want->put_off_since.reset();
  if (bytes_fetched_ == 0) in_runs_since_ = sample_began_ = now;
  sample_bytes_ += bytes_fetched_ == 0 ? 0 : count;
  bytes_fetched_ += count;
  if (now >= sample_began_ + rate_sample) {
    latest_rate_ = rate_of(sample_bytes_, now - sample_began_);
    peak_rate_ = std::max(peak_rate_, latest_rate_);
    sample_began_ = now;
    sample_bytes_ = 0;
  }
  if (run->is_from_origin()) fan_out_.on_bytes(count, run->want->served != run->want->id, now);
  return run->range.end;
}

void Download::on_end(TransferId transfer, Outcome outcome, Instant now) {
  const auto run = find_transfer(transfer);
  if (run == runs_.end()) return;
  Want& want = *run->want;
  const bool was_from_origin = run->is_from_origin();
  const std::uint64_t received = run->range.begin - run->started_from;
  const bool is_complete = run->range.empty();
  Verdict verdict = outcome == Outcome::refused ? Verdict::lacks_object : Verdict::lacks_range;
  if (is_complete || was_from_origin) verdict = Verdict::sound;
  if (verdict != Verdict::sound && seed_ == run->source) seed_.reset();
  end_transfer(*run, verdict, false, now);

  if (is_complete) {
    want.sibling_failures = 0;
    runs_.erase(run);
  } else if (!was_from_origin) {
    want.sibling_failures = received < piece_size ? want.sibling_failures + 1 : 1;
    ask(*run, now);
  } else if (outcome == Outcome::broke && want.retries.allows_another(received)) {
    ask(*run, now);
  } else if ((outcome == Outcome::put_off || (outcome == Outcome::refused && has_company_)) &&
             pause(want, now)) {
    // Another node may have better luck meanwhile, or still have a response open.
    cancel(*run, true, now);
    runs_.erase(run);
  } else {
    fan_out_.give_up();
    end_want(want.id, false, now);
  }
  plan(now);
}

/// Returns false if the want should fail instead. A client that has been sent nothing yet is better
/// served by the origin's error.
bool Download::pause(Want& want, Instant now) const {
  if (want.served != want.id ||
      (!has_company_ && present_.run_end(want.range.begin) == want.range.begin))
    return false;
  const Duration so_far = now - want.put_off_since.emplace(want.put_off_since.value_or(now));
  want.paused_until = now + std::max(shortest_pause, so_far / 2);
  return so_far < longest_outage;
}

void Download::fall_back_on_stream(WantId want, Instant now) {
  fan_out_.give_up();
  origin_ranges_ = Ranges::fail;
  for (Run& run : runs_) {
    if (run.want->id == want) cancel(run, true, now);
  }
  runs_.remove_if([want](const Run& run) { return run.want->id == want; });
  for (Want& each : wants_) each.has_fallen_back |= each.id == want;
  plan(now);
}

void Download::end_transfer(Run& run, Verdict verdict, bool gives_up, Instant now) {
  const bool goes_on = !gives_up && !run.range.empty();
  const http::ByteRange received{.begin = goes_on ? run.range.begin : run.first,
                                 .end = run.range.begin};
  const std::uint64_t bytes = run.range.begin - run.started_from;
  // The rate of a few bytes says more about buffers than about the link.
  const bool has_a_rate = bytes >= piece_size / 2;
  tell(icp::Done{.swarm = options_.swarm,
                 .received = received,
                 .given_up_end = gives_up ? run.range.end : received.end,
                 .source = run.source,
                 .verdict = verdict,
                 .run_rate = has_a_rate ? rate_of(bytes, now - run.started) : 0,
                 .peak_rate = peak_rate_});
  run.transfer = run.ask = 0;
  run.source = icp::the_origin;
  run.started_from = run.range.begin;
}

void Download::cancel(Run& run, bool gives_up, Instant now) {
  if (run.transfer != 0) orders_.push_back({.transfer = run.transfer, .want = run.want->served});
  if (run.rank) end_transfer(run, Verdict::sound, gives_up, now);
}

/// Ends the wants that serve it, too.
void Download::end_want(WantId id, bool is_complete, Instant now) {
  const auto goes = [id](const Want& want) { return want.id == id || want.served == id; };
  for (Run& run : runs_) {
    if (goes(*run.want)) cancel(run, true, now);
  }
  runs_.remove_if([&](const Run& run) { return goes(*run.want); });
  const auto ended = std::ranges::find(wants_, id, &Want::id);
  if (ended->served == id) {
    ended_.push_back({.want = id, .is_complete = is_complete});
  } else {
    fan_out_.on_second_ended(now);
    if (origin_ranges_ == Ranges::on_trial) end_range_trial(ended->range, is_complete, now);
  }
  wants_.remove_if(goes);
  const http::ByteRange all{.end = options_.swarm.length};
  if (wants_.empty() && present_.covers(all)) {
    tell(icp::Have{.swarm = options_.swarm, .holder = options_.our_name, .range = all});
  }
}

void Download::give_up(WantId want, Instant now) {
  if (std::ranges::count(wants_, want, &Want::id) == 0) return;
  end_want(want, false, now);
  plan(now);
}

void Download::on_timer(Instant now) {
  for (Run& run : runs_) {
    if (run.ask_at > now) continue;
    run.ask_at = never;
    if (!run.range.empty()) ask(run, now);
  }
  plan(now);
}

Instant Download::deadline() const {
  Instant next = wants_.empty() ? never : fan_out_.deadline();
  for (const Run& run : runs_) next = std::min(next, run.ask_at);
  for (const Want& want : wants_) {
    if (want.paused_until != Instant{}) next = std::min(next, want.paused_until);
  }
  return next;
}

bool Download::admit_wait(std::uint64_t offset, icp::Rank rank) {
  has_company_ = true;
  bool is_undecided = false;
  for (const Run& run : runs_) {
    if (!run.range.contains(offset)) continue;
    if (run.rank) return run.rank < rank;
    // The tracker may have named us before its Grant has come. That wait is for the tracker alone.
    is_undecided = true;
  }
  return is_undecided;
}

bool Download::may_come_from_origin(std::uint64_t offset, WantId want) const {
  return std::ranges::any_of(runs_, [&](const Run& run) {
    // The response may be a little way into the run, since it is read in blocks.
    return run.want->served == want && (run.transfer == 0 || run.is_from_origin()) &&
           run.range.contains(offset) && offset - run.range.begin < piece_size;
  });
}

std::vector<icp::Parts::Run> Download::arriving() const {
  std::vector<icp::Parts::Run> all;
  for (const Run& run : runs_) {
    if (run.transfer != 0 && !run.range.empty())
      all.push_back({.range = run.range, .source = run.source});
  }
  return all;
}

void Download::tell(icp::Body body, std::uint32_t number) {
  if (tracker_) messages_.push_back({.number = number, .body = std::move(body)});
}

Download::Runs::iterator Download::find_transfer(TransferId transfer) {
  return std::ranges::find(runs_, transfer, &Run::transfer);
}

/// They stay below the numbers of the admin port's questions, and are never zero.
std::uint32_t Download::new_number() {
  return last_number_ = (last_number_ % 0x7fff'ffff) + 1;
}

}  // namespace dbdcm::mesh
