#pragma once

#include "base/time.hpp"

namespace dbdcm::io {

inline Instant now() {
  return std::chrono::steady_clock::now();
}
inline WallTime wall_now() {
  return std::chrono::floor<Millis>(std::chrono::system_clock::now());
}

}  // namespace dbdcm::io
