#pragma once

#include <cstdint>

#include "base/units.hpp"

// How much of a tier the bodies in transit may take, so that they cannot drive the hot set out.
namespace dbdcm::cache {

/// A body up to this size counts as small. In transit it is part of a transfer's fixed cost.
inline constexpr std::uint64_t largest_small_body = 256 * kibibyte;

/// What all bodies that are not stored may keep for their slower readers, beyond the memory tier.
/// Even a node with a tiny tier can thus pass a download on to several clients.
inline constexpr std::uint64_t trail_allowance = 10 * mebibyte;

struct MemoryUse {
  std::uint64_t limit = 0;
  /// What small objects, heads and bookkeeping occupy.
  std::uint64_t small = 0;
  /// The large bodies that a fill or a client is using. Evicting those would free nothing.
  std::uint64_t pinned = 0;
};

/// How many more bytes may be pinned. Together they get half of the tier at most. They may take
/// free memory and the place of idle large bodies, but only an eighth of the tier from small ones.
std::uint64_t room_to_pin(const MemoryUse& use);

/// How much of a full disk tier the bodies of unknown length may together clear for themselves.
/// Any of them could still turn out too large to keep.
std::uint64_t speculative_share(std::uint64_t disk_size);

/// How many bytes of objects may wait in memory to be written to the disk.
std::uint64_t write_queue_limit(std::uint64_t memory);

}  // namespace dbdcm::cache
