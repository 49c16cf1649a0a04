#pragma once

#include <chrono>

namespace dbdcm {

using namespace std::chrono_literals;

/// The time for deadlines. It never jumps, and a simulation may start it anywhere.
using Instant = std::chrono::steady_clock::time_point;
using Duration = std::chrono::steady_clock::duration;

/// The time for HTTP dates and ages, which must mean the same after a restart.
using Millis = std::chrono::milliseconds;
using Seconds = std::chrono::seconds;
using WallTime = std::chrono::sys_time<Millis>;

inline constexpr Instant never = Instant::max();

}  // namespace dbdcm
