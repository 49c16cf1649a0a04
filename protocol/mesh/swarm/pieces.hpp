#pragma once

#include <algorithm>
#include <cstdint>

#include "base/time.hpp"
#include "base/units.hpp"

// The sizes by which a large object is shared. Nodes hand each other runs of pieces.
namespace dbdcm::mesh {

/// A run ends at a multiple of this, unless a client's range or the object ends sooner.
inline constexpr std::uint64_t piece_size = mebibyte;
/// An object of at least this size is large.
inline constexpr std::uint64_t smallest_large_object = 4 * piece_size;
inline constexpr std::uint64_t longest_run = 32 * piece_size;
/// How many runs a download takes at once, so that the pause between two leaves no link idle.
inline constexpr unsigned runs_at_once = 4;

/// How long a download waits for its tracker before it asks again. That is far longer than a lookup
/// waits, since full links delay datagrams, and a second fetch of a large object costs much.
inline Duration patience_with_tracker(Duration lookup_timeout) {
  return 5 * std::max<Duration>(lookup_timeout, 40ms);
}

/// How a range that a client wants may be put together.
enum class Division : std::uint8_t {
  in_runs,
  /// The same, but the origin has begun to send all of it. That goes on as one run, until it proves
  /// slow or a client needs a later part.
  in_runs_after_stream,
  /// The origin can only be asked for all of it, so it is one run.
  whole,
  /// The same, and only the response that the origin has begun can supply it.
  whole_from_origin,
};

/// In bytes a second.
inline std::uint64_t rate_of(std::uint64_t bytes, Duration time) {
  const std::chrono::duration<double> seconds = std::max<Duration>(time, 1ms);
  return static_cast<std::uint64_t>(static_cast<double>(bytes) / seconds.count());
}

}  // namespace dbdcm::mesh
