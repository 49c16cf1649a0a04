#include "protocol/mesh/lookup.hpp"

#include <algorithm>

#include "protocol/mesh/carp.hpp"

namespace dbdcm::mesh {
namespace {

using icp::Answer;

bool contains(const std::vector<PeerId>& peers, PeerId peer) {
  return std::ranges::find(peers, peer) != peers.end();
}

}  // namespace

Lookup::Lookup(const LookupContext& context, LookupId id, LookupRequest request,
               const std::vector<PeerId>& likely_holders, Instant now)
    : context_{context},
      id_{id},
      request_{std::move(request)},
      key_{hash_text(request_.url)},
      give_up_at_{now + context.settings.timeout},
      asked_at_{now} {
  const bool hashed = context_.settings.algorithms().search == Search::hash_to_member;
  if (hashed ? request_.from_member : !request_.accepts_copies) {
    go_upstream(false);
    return;
  }
  if (request_.from) {
    if (const auto peer = context_.peers.named(request_.from)) hits_.push_back({.peer = *peer});
  } else if (context_.settings.algorithms().searches_locally()) {
    for (const PeerId peer : likely_holders) {
      if (!is_slower_than_origin(peer)) hits_.push_back({.peer = peer});
    }
    had_listing_ = !hits_.empty();
  } else {
    search(now);
  }
  advance(now);
}

void Lookup::search(Instant now) {
  const Search method = context_.settings.algorithms().search;
  if (method == Search::hash_to_member) return rank_members();
  for (const PeerId peer : context_.peers.live_plain()) query(peer, false, now);
  if (method == Search::ask_owner) return ask_owner(std::nullopt, now);
  if (method == Search::multicast) return multicast();
  for (const Candidate& other : context_.peers.owners()) query(other.peer, false, now);
}

/// The first HIT wins.
bool Lookup::decide(Instant now) {
  auto first =
      std::ranges::find_if(hits_, [this](const Source& hit) { return is_acceptable(hit); });
  // A node with only parts gives just the head, so any better answer is awaited first.
  if (first == hits_.end() && request_.takes_pieces && !resuming_ && may_terminate(now)) {
    first = std::ranges::find_if(hits_, [this](const Source& hit) {
      return hit.answer == Answer::hit_partial && !contains(failed_, hit.peer);
    });
  }
  if (first == hits_.end()) return false;
  source_ = *first;
  source_gave_up_ = false;
  phase_ = Phase::following;
  NextSource::Kind kind = takes_copy() ? NextSource::Kind::copy : NextSource::Kind::join;
  if (context_.settings.algorithms().decision == Decision::pass_to_member) {
    kind = NextSource::Kind::member;
  }
  context_.next_sources.push_back({.lookup = id_,
                                   .kind = kind,
                                   .node = context_.peers.record(source_.peer),
                                   .keep = replicates()});
  return true;
}

bool Lookup::may_terminate(Instant now) const {
  if (now >= give_up_at_) return true;
  const bool others_may_answer =
      context_.settings.algorithms().termination == Termination::timeout_only &&
      context_.peers.owners().size() > 1;
  return !others_may_answer && !asked_owner_ && awaited_.empty();
}

bool Lookup::replicates() const {
  return context_.settings.algorithms().replication == Replication::keep;
}

void Lookup::advance(Instant now) {
  if (phase_ != Phase::searching || decide(now)) return;
  query_holders(now);
  if (!may_terminate(now)) return;
  const bool timed_out = now >= give_up_at_;
  if (!timed_out && filler_ && !is_filler() && !std::exchange(asked_again_, true)) {
    ask_owner(filler_, now);
    if (asked_owner_) return;
  }
  go_upstream(timed_out);
}

void Lookup::go_upstream(bool timed_out) {
  phase_ = Phase::upstream;
  asked_owner_.reset();
  context_.next_sources.push_back(
      {.lookup = id_,
       .kind = request_.from ? NextSource::Kind::nowhere : NextSource::Kind::upstream,
       .timed_out = timed_out});
}

void Lookup::ask_owner(std::optional<PeerId> failed, Instant now) {
  const Settings& settings = context_.settings;
  filler_.reset();
  if (failed) asked_at_.reset();
  answered_.clear();
  asked_owner_ = choose_owner();
  if (!asked_owner_) return;
  icp::DirGet get{.url = request_.url,
                  .variant = request_.variant,
                  .alpha = settings.alpha,
                  .list_asker = settings.update == UpdatePolicy::optimistic,
                  .owner_queries = querier() == Querier::owner,
                  .variant_only = variant_only_};
  if (failed) get.failed = context_.peers.record(*failed);
  context_.outbox.send(*asked_owner_, id_, std::move(get), Traffic::lookup);
  context_.prober.expect_answer(*asked_owner_, now);
}

/// An owner that has just failed as a source is probably dead. Every node that was fetching from it
/// therefore asks the node that will own the key next.
std::optional<PeerId> Lookup::choose_owner() const {
  const auto owner = context_.peers.owner(key_);
  if (!owner || owner != suspect_) return owner;
  std::vector<Candidate> others = context_.peers.owners();
  std::erase_if(others, [&](const Candidate& other) { return other.peer == owner; });
  return owner_of(key_, others).value_or(*owner);
}

/// After a break, most listed holders have lost their source too. A filler that fetched from them
/// without a query would have to refuse its own joiners meanwhile, so it queries first.
Querier Lookup::querier() const {
  const Querier configured = context_.settings.querier;
  return resuming_ && configured == Querier::direct ? Querier::requester : configured;
}

/// A resuming fill always joins, since only a join is checked for cycles by its receiver.
bool Lookup::takes_copy() const {
  return (source_.answer == Answer::hit || source_.answer == Answer::hit_partial) && !resuming_;
}

void Lookup::query(PeerId peer, bool listed, Instant now) {
  if (peer == self || contains(failed_, peer)) return;
  icp::Query query{.url = request_.url, .listed = listed};
  if (context_.peers[peer].boot) query.variant = request_.variant;
  context_.outbox.send(peer, id_, std::move(query), Traffic::lookup);
  context_.prober.expect_answer(peer, now);
  awaited_.push_back(peer);
}

void Lookup::query_holders(Instant now) {
  // Plain peers were asked before the owner answered.
  if (!unqueried_.empty() && asked_at_)
    asked_at_ = awaited_.empty() ? std::optional{now} : std::nullopt;
  for (const PeerId peer : std::exchange(unqueried_, {})) query(peer, true, now);
}

/// A holder corrects a wrong listing when it is queried. The direct variant skipped that query, so
/// it is sent now.
void Lookup::prompt_correction() {
  if (context_.settings.algorithms().search != Search::ask_owner ||
      !context_.peers[source_.peer].boot) {
    return;
  }
  context_.outbox.send(source_.peer, 0,
                       icp::Query{.url = request_.url, .quiet = true, .listed = true},
                       Traffic::update);
}

void Lookup::multicast() {
  const icp::Message message{.number = id_,
                             .boot = context_.peers[self].boot,
                             .body = icp::Query{.url = request_.url, .quiet = true}};
  if (const auto& group = context_.settings.group) {
    return context_.outbox.send(*group, message, Traffic::lookup);
  }
  for (const Candidate& other : context_.peers.owners()) {
    if (other.peer == self) continue;
    context_.outbox.send(context_.peers.record(other.peer).icp, message, Traffic::lookup);
  }
}

/// In CARP mode, the members that rank above us for the URL are treated as HITs. If all of them
/// fail, we fetch it ourselves.
void Lookup::rank_members() {
  for (const PeerId peer : members_above_us(context_.peers, request_.url)) {
    hits_.push_back({.peer = peer});
  }
}

bool Lookup::is_acceptable(const Source& source) const {
  if (contains(failed_, source.peer) || !context_.peers[source.peer].up) return false;
  if (source.answer == Answer::hit_partial) return false;
  if (source.answer == Answer::hit || source.peer == filler_) return true;
  return source.answer == Answer::hit_filling && !resuming_;
}

/// Only a node that is clearly far away is passed over, since sparing the origin is worth a small
/// delay.
bool Lookup::is_slower_than_origin(PeerId peer) const {
  const auto round_trip = context_.peers[peer].round_trip.value();
  return context_.settings.prefers_faster_origin && request_.origin_time && !resuming_ &&
         round_trip >= 2 * nearby && round_trip > *request_.origin_time;
}

void Lookup::time_answer(PeerId from, Instant now) const {
  if (asked_at_ && from != self) context_.peers.note_round_trip(from, now - *asked_at_);
}

/// Returns the holders to try, best first. We keep the owner's order if the owner has queried them
/// itself, and between holders that are equally good.
std::vector<PeerId> Lookup::holders_in(const icp::DirData& data) const {
  const bool are_asked = querier() == Querier::owner;
  std::vector<std::tuple<bool, bool, Distance, std::size_t, PeerId>> ranked;
  for (const icp::ListedHolder& holder :
       std::span{data.holders}.first(are_asked ? data.queried : data.holders.size())) {
    const auto peer = context_.peers.named(holder.node);
    if (!peer || *peer == self || !context_.peers[*peer].boot || contains(failed_, *peer)) continue;
    if (peer != filler_ && is_slower_than_origin(*peer)) continue;
    // Only the owner knows which holder has the variant that we want, so its order is kept.
    const bool keeps_place = peer == filler_ || request_.variant != 0;
    ranked.emplace_back(!keeps_place, !keeps_place && !holder.settled,
                        keeps_place ? Distance{} : context_.peers.distance(*peer), ranked.size(),
                        *peer);
  }
  std::ranges::sort(ranked);
  // The first choice is the safest holder. The others are chosen by distance alone, even if they
  // may still be fetching.
  if (!ranked.empty()) {
    std::ranges::sort(ranked.begin() + 1, ranked.end(), {}, [](const auto& entry) {
      return std::pair{std::get<Distance>(entry), entry};
    });
  }
  ranked.resize(std::min<std::size_t>(ranked.size(), context_.settings.alpha));
  std::vector<PeerId> holders;
  std::ranges::transform(ranked, std::back_inserter(holders),
                         [](const auto& entry) { return std::get<PeerId>(entry); });
  return holders;
}

void Lookup::on_data(PeerId from, const icp::DirData& data, Instant now) {
  if (from != asked_owner_ || data.key != key_) return;
  time_answer(from, now);
  asked_owner_.reset();
  filler_ = context_.peers.named(data.filler);
  // A node that failed us as a holder gets another try if it has since become the filler.
  if (filler_ && filler_ != suspect_ && std::erase(failed_, *filler_) > 0) {
    std::erase_if(hits_, [this](const Source& hit) { return hit.peer == filler_; });
  }
  listed_.clear();
  for (const icp::ListedHolder& holder : context_.settings.push_on_update
                                             ? std::span{data.holders}
                                             : std::span<const icp::ListedHolder>{}) {
    if (const auto peer = context_.peers.named(holder.node)) listed_.push_back(*peer);
  }
  const Querier who = querier();
  if (who == Querier::owner) asked_at_.reset();
  for (const PeerId peer : holders_in(data)) {
    had_listing_ = true;
    if (who == Querier::requester) {
      unqueried_.push_back(peer);
    } else if (who == Querier::direct) {
      hits_.push_back(
          {.peer = peer, .answer = peer == filler_ ? Answer::hit_promised : Answer::hit});
    } else if (!contains(answered_, peer)) {
      awaited_.push_back(peer);
      context_.prober.expect_answer(peer, now);
    }
  }
  advance(now);
}

void Lookup::on_reply(PeerId from, Answer answer, Instant now) {
  const bool hit = answer <= Answer::hit_promised;
  if (contains(awaited_, from) && answer != Answer::hit_promised) time_answer(from, now);
  // A MISS counts against the current source only if we have queried it since choosing it.
  // Otherwise it is a late answer to an earlier query.
  if (std::erase(awaited_, from) > 0 && phase_ == Phase::following && from == source_.peer) {
    source_gave_up_ = !hit;
  }
  if (phase_ > Phase::following) return;
  if (!contains(answered_, from)) answered_.push_back(from);
  // A HIT counts even after a MISS, which may have been the late answer to an earlier round.
  const Source source{.peer = from, .answer = answer};
  const bool is_of_use = hit && (from == filler_ || !is_slower_than_origin(from));
  if (is_of_use && std::ranges::find(hits_, source) == hits_.end()) hits_.push_back(source);
  advance(now);
}

void Lookup::on_source_failure(const SourceFailure& failure, Instant now) {
  using Kind = SourceFailure::Kind;
  asked_at_.reset();
  if (failure.kind == Kind::unshareable || failure.is_final || phase_ == Phase::upstream ||
      request_.from) {
    return go_upstream(false);
  }
  if (failure.kind == Kind::unreachable || failure.kind == Kind::broke) {
    context_.prober.challenge(source_.peer, now);
    suspect_ = source_.peer;
  }
  if (failure.kind == Kind::false_hit && querier() == Querier::direct) prompt_correction();
  // Whoever has been silent through a whole timeout is not waited for again.
  if (now >= give_up_at_) {
    awaited_.clear();
    asked_owner_.reset();
  }
  std::erase(awaited_, source_.peer);
  phase_ = Phase::searching;
  give_up_at_ = now + context_.settings.timeout;

  const bool has_directory = context_.settings.algorithms().search == Search::ask_owner;
  const bool new_variant =
      has_directory && failure.kind == Kind::other_variant && !std::exchange(told_variant_, true);
  if (!new_variant) failed_.push_back(source_.peer);
  // Only the filler's own refusal shows that it is fetching another variant.
  variant_only_ |= new_variant && source_.peer == filler_;
  resuming_ |= failure.kind == Kind::broke;
  if (new_variant || (has_directory && failure.kind == Kind::broke)) {
    asked_again_ = false;
    hits_.clear();
    unqueried_.clear();
    awaited_.clear();
    if (new_variant) request_.variant = failure.variant;
    ask_owner(new_variant ? std::nullopt : std::optional{source_.peer}, now);
  }
  advance(now);
}

void Lookup::on_head(VariantHash variant) {
  request_.variant = variant;
  if (phase_ == Phase::following) phase_ = Phase::streaming;
}

void Lookup::on_timer(Instant now) {
  if (now < give_up_at_) return;
  advance(now);
  asked_owner_.reset();
}

Instant Lookup::deadline() const {
  return phase_ == Phase::searching || asked_owner_ ? give_up_at_ : never;
}

bool Lookup::confirm_source(Instant now) {
  if (phase_ == Phase::upstream) return true;
  if (phase_ == Phase::following && source_.answer != Answer::hit) {
    asked_at_.reset();
    std::erase(awaited_, source_.peer);
    query(source_.peer, true, now);
  } else {
    context_.prober.challenge(source_.peer, now);
  }
  return context_.peers[source_.peer].up && (phase_ != Phase::following || !source_gave_up_);
}

bool Lookup::can_promise() const {
  // Until its head has come, a reload's fill serves only the client that asked for it.
  return request_.accepts_copies && !request_.from && (is_filler() || phase_ == Phase::upstream);
}

bool Lookup::may_be_joined(bool joiner_resumes) const {
  if (phase_ == Phase::upstream) return true;
  if (joiner_resumes) return phase_ == Phase::searching && resuming_ && is_filler();
  if (phase_ == Phase::streaming || resuming_) return true;
  return phase_ == Phase::searching ? is_filler() || awaits_data() : takes_copy();
}

}  // namespace dbdcm::mesh
