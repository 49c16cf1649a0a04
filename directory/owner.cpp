#include "directory/owner.hpp"

#include <cmath>

namespace dbdcm {
namespace {

double score(std::uint64_t draw, unsigned weight) {
  const double uniform = (static_cast<double>(draw >> 12U) + 0.5) * 0x1p-52;
  return weight / -std::log(uniform);
}

}  // namespace

std::optional<PeerId> owner_of(KeyHash key, std::span<const Candidate> candidates) {
  const Candidate* best = nullptr;
  std::uint64_t best_draw = 0;
  for (const Candidate& candidate : candidates) {
    if (candidate.weight == 0) continue;
    const std::uint64_t draw = scramble(key ^ candidate.name_hash);
    // The score rises with the draw, so equal weights need no logarithm.
    if (!best || (candidate.weight == best->weight
                      ? draw > best_draw
                      : score(draw, candidate.weight) > score(best_draw, best->weight))) {
      best = &candidate;
      best_draw = draw;
    }
  }
  return best ? std::optional{best->peer} : std::nullopt;
}

}  // namespace dbdcm
