#include "protocol/mesh/swarm/fan_out.hpp"

#include "protocol/mesh/swarm/pieces.hpp"

namespace dbdcm::mesh {

bool FanOut::would_take_long(std::uint64_t remaining, std::uint64_t rate) {
  constexpr std::uint64_t seconds = 2;
  // This much of a response may lie in socket buffers already, and would be wasted with it.
  constexpr std::uint64_t may_be_in_flight = 8 * piece_size;
  return rate > 0 && remaining > std::max(may_be_in_flight, seconds * rate);
}

void FanOut::on_bytes(std::uint64_t count, bool is_second, Instant now) {
  bytes_ += count;
  if (state_ != State::idle && (state_ != State::awaiting_second || !is_second)) return;
  state_ = state_ == State::idle ? State::timing_one : State::timing_two;
  since_ = now;
  bytes_ = 0;
}

bool FanOut::on_timer(std::uint64_t remaining, Instant now) {
  if (now < deadline()) return false;
  if (state_ == State::timing_two) {
    on_second_ended(now);
    return false;
  }
  single_rate_ = rate_of(bytes_, now - since_);
  const bool is_worth_a_trial = would_take_long(remaining, single_rate_);
  state_ = is_worth_a_trial ? State::awaiting_second : State::idle;
  return is_worth_a_trial;
}

void FanOut::on_second_ended(Instant now) {
  if (state_ != State::awaiting_second && state_ != State::timing_two) return;
  const bool pays = state_ == State::timing_two &&
                    rate_of(bytes_, now - since_) > single_rate_ + (single_rate_ / 2);
  state_ = pays ? State::pays : State::does_not_pay;
}

Instant FanOut::deadline() const {
  return state_ == State::timing_one || state_ == State::timing_two ? since_ + trial : never;
}

}  // namespace dbdcm::mesh
