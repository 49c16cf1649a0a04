#include "protocol/cache/budgets.hpp"

#include <algorithm>

namespace dbdcm::cache {

std::uint64_t room_to_pin(const MemoryUse& use) {
  const std::uint64_t beside_small = use.limit - std::min(use.limit, use.small);
  // In a tier of a few megabytes, an eighth would admit no large body at all.
  const std::uint64_t share = std::max(use.limit / 8, 8 * mebibyte);
  const std::uint64_t most = std::min(use.limit / 2, std::max(beside_small, share));
  return most - std::min(most, use.pinned);
}

std::uint64_t speculative_share(std::uint64_t disk_size) {
  return disk_size / 16;
}

std::uint64_t write_queue_limit(std::uint64_t memory) {
  return std::clamp(memory / 8, 8 * mebibyte, 32 * mebibyte);
}

}  // namespace dbdcm::cache
