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

}  // namespace dbdcm::net
