#pragma once

#include <cstdint>

#include "base/time.hpp"

namespace dbdcm::mesh {

/// Finds out whether an origin limits each connection. It times one stream alone, and then beside a
/// second. If the two are no faster, the limit is the link, and more streams would only bring the
/// bytes out of the client's order.
class FanOut {
 public:
  enum class State : std::uint8_t {
    idle,
    timing_one,
    awaiting_second,
    timing_two,
    pays,
    does_not_pay
  };

  static constexpr Duration trial = 500ms;

  /// A stream that has brought nothing shows nothing, and one that is nearly done can gain nothing.
  static bool would_take_long(std::uint64_t remaining, std::uint64_t rate);

  /// Counts bytes from the origin. `is_second` says that they came on the trial's second stream.
  void on_bytes(std::uint64_t count, bool is_second, Instant now);
  /// Moves on at the deadline. `remaining` is what the download still lacks. Returns true if the
  /// second stream should be opened now.
  bool on_timer(std::uint64_t remaining, Instant now);
  void on_second_ended(Instant now);
  /// The origin has refused a further stream.
  void give_up() { state_ = State::does_not_pay; }

  State state() const { return state_; }
  Instant deadline() const;
  /// What one stream brings in the time of a trial.
  std::uint64_t bytes_per_trial() const { return single_rate_ / (1s / trial); }

 private:
  State state_ = State::idle;
  Instant since_;
  std::uint64_t bytes_ = 0;
  std::uint64_t single_rate_ = 0;
};

}  // namespace dbdcm::mesh
