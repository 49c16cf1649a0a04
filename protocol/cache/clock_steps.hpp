#pragma once

#include <optional>

#include "protocol/cache/response.hpp"

// Keeps ages right when the wall clock is set. A clock's offset is its reading less that of the
// steady clock, which only a step changes.
namespace dbdcm::cache {

/// A smaller change of the offset is the time between two readings, and HTTP could not tell it.
inline constexpr Millis smallest_clock_step = 1s;

/// How far the wall clock has been set forward between two offsets. Negative if it went back.
constexpr Millis clock_step(Millis earlier_offset, Millis later_offset) {
  const Millis step = later_offset - earlier_offset;
  return std::chrono::abs(step) < smallest_clock_step ? 0ms : step;
}

/// The age of a stored response by the clock as it is now, if that is not the one that it has.
/// `step` is what the clock is known to have made since the response came.
///
/// A step back makes nothing younger. A step forward counts as time that has passed, which it is
/// for a machine that was suspended. A response from the future is of unknown age, and so stale.
std::optional<http::Age> age_after_step(const StoredResponse& stored, Millis step, WallTime now);

}  // namespace dbdcm::cache
