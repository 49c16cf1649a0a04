#include "protocol/cache/fill.hpp"

#include <algorithm>
#include <utility>

#include "base/check.hpp"

namespace dbdcm::cache {
namespace {

using SourceKind = mesh::NextSource::Kind;

constexpr Duration origin_check_interval = 1s;
constexpr Duration sibling_check_interval = 250ms;
/// A stored copy needs no origin, so a sibling that is silent for longer than these is given up.
constexpr Duration copy_head_limit = 1s;
constexpr Duration copy_stall_limit = 10s;
/// A mesh with long round trips has a long lookup timeout, and its siblings get that much longer.
constexpr int round_trips_of_slack = 4;

}  // namespace

Duration FillTimeouts::sibling_connect() const {
  return copy_head_limit + (round_trips_of_slack * lookup);
}

Fill::Fill(const FillTimeouts& timeouts, FillLookup* lookup, bool may_redirect)
    : timeouts_{timeouts},
      lookup_{lookup},
      state_{lookup ? State::locating : State::asking_upstream},
      may_redirect_{may_redirect} {}

void Fill::on_next_source(const mesh::NextSource& next) {
  check(state_ == State::locating, "the mesh names a source only when it is asked for one");
  source_ = next;
  if (next.kind == SourceKind::upstream) {
    state_ = State::asking_upstream;
  } else if (next.kind == SourceKind::nowhere) {
    state_ = State::failed;
  } else {
    state_ = may_redirect_ && !is_resuming() ? State::redirected : State::asking_sibling;
  }
}

void Fill::on_refusal(const mesh::SourceFailure& failure) {
  check(state_ == State::asking_sibling, "only a sibling that was asked can refuse");
  state_ = State::locating;
  lookup_->on_source_failure(failure);
}

void Fill::on_head(VariantHash variant, bool is_resumable) {
  if (!is_resuming()) is_resumable_ = is_resumable;
  state_ = State::receiving;
  has_timed_out_ = false;
  if (lookup_) lookup_->on_head(variant);
}

void Fill::on_not_stored() {
  // The lookup stays open for a sibling, since it watches that sibling and would find another.
  if (!is_from_sibling()) close(false);
}

void Fill::on_break(bool is_wanted, std::uint64_t received) {
  if (!is_wanted || !is_resumable_) return on_failure();
  is_resuming_ = true;
  if (!is_from_sibling()) {
    const bool asks_again = !has_timed_out_ && retries_.allows_another(received);
    state_ = asks_again ? State::asking_upstream : State::failed;
    return;
  }
  ++resumptions_;
  state_ = State::locating;
  lookup_->on_source_failure(
      {.kind = mesh::SourceFailure::Kind::broke, .is_final = resumptions_ > most_resumptions});
}

bool Fill::keeps_waiting(Duration silence) {
  has_timed_out_ = silence >= silence_limit();
  return !has_timed_out_ && (!is_from_sibling() || lookup_->confirm_source());
}

Duration Fill::check_interval() const {
  return std::min(silence_limit(),
                  is_from_sibling() ? sibling_check_interval : origin_check_interval);
}

Duration Fill::silence_limit() const {
  if (!is_from_sibling()) return timeouts_.origin;
  // The sibling of a join, or a CARP member, may itself be waiting for the origin.
  if (source_.kind != SourceKind::copy) return timeouts_.connect + timeouts_.origin;
  return (state_ == State::receiving ? copy_stall_limit : copy_head_limit) +
         (round_trips_of_slack * timeouts_.lookup);
}

void Fill::close(bool is_stored, const std::optional<icp::ObjectInfo>& copy) {
  using enum mesh::FillOutcome;
  FillLookup* const lookup = std::exchange(lookup_, nullptr);
  if (!lookup) return;
  if (!is_stored) return lookup->finish(no_copy, std::nullopt);
  lookup->finish(is_from_sibling() ? copied_from_sibling : fetched_from_upstream, copy);
}

}  // namespace dbdcm::cache
