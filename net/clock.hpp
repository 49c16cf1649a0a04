#pragma once

#include "base/time.hpp"

// The real clocks. The layers below this one are given the time, and never read it.
namespace dbdcm::net {

inline Instant now() {
  return std::chrono::steady_clock::now();
}
inline WallTime wall_now() {
  return std::chrono::floor<Millis>(std::chrono::system_clock::now());
}
/// The wall clock's reading less the steady clock's. It changes when the wall clock is set.
inline Millis clock_offset(WallTime wall = wall_now()) {
  return wall.time_since_epoch() - std::chrono::floor<Millis>(now().time_since_epoch());
}

}  // namespace dbdcm::net
