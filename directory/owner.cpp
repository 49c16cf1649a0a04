#include "directory/owner.hpp"

#include <algorithm>
#include <cmath>

namespace dbdcm {
namespace {

using Hashes = std::span<const std::uint64_t>;

[[gnu::always_inline]] inline std::uint64_t highest_draw(KeyHash key, Hashes name_hashes) {
  std::uint64_t highest = 0;
  const std::size_t count = name_hashes.size();
#pragma omp simd reduction(max : highest)
  for (std::size_t place = 0; place < count; ++place) {
    const std::uint64_t draw = scramble(key ^ name_hashes[place]);
    highest = draw > highest ? draw : highest;
  }
  return highest;
}

#ifdef __x86_64__
[[gnu::target("avx512dq")]] std::uint64_t highest_draw_by_eights(KeyHash key, Hashes name_hashes) {
  return highest_draw(key, name_hashes);
}
#endif

std::uint64_t highest_draw_quickly(KeyHash key, Hashes name_hashes) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512dq")) return highest_draw_by_eights(key, name_hashes);
#endif
  return highest_draw(key, name_hashes);
}

/// Returns the winner's index and its random draw. Only the block that contains the winner is
/// searched member by member.
std::pair<std::size_t, std::uint64_t> winner(KeyHash key, Hashes name_hashes) {
  constexpr std::size_t block = 128;
  std::size_t place = 0;
  std::uint64_t highest = 0;
  for (std::size_t start = 0; start < name_hashes.size(); start += block) {
    const std::uint64_t draw = highest_draw_quickly(
        key, name_hashes.subspan(start, std::min(block, name_hashes.size() - start)));
    if (draw > highest) place = start;
    highest = std::max(highest, draw);
  }
  while (scramble(key ^ name_hashes[place]) != highest) ++place;
  return {place, highest};
}

double score(std::uint64_t draw, unsigned weight) {
  const double uniform = (static_cast<double>(draw >> 12U) + 0.5) * 0x1p-52;
  return weight / -std::log(uniform);
}

}  // namespace

bool outranks(KeyHash key, const Candidate& a, const Candidate& b) {
  if (a.weight == 0) return false;
  const std::uint64_t ours = scramble(key ^ a.name_hash);
  const std::uint64_t theirs = scramble(key ^ b.name_hash);
  return a.weight == b.weight ? ours >= theirs : score(ours, a.weight) >= score(theirs, b.weight);
}

Rendezvous::Rendezvous(std::span<const Candidate> candidates) {
  for (const Candidate& candidate : candidates) {
    if (candidate.weight == 0) continue;
    auto same = std::ranges::find(classes_, candidate.weight, &WeightClass::weight);
    if (same == classes_.end()) same = classes_.insert(same, {.weight = candidate.weight});
    same->name_hashes.push_back(candidate.name_hash);
    same->peers.push_back(candidate.peer);
  }
}

std::optional<PeerId> Rendezvous::owner_of(KeyHash key) const {
  std::optional<PeerId> owner;
  double best_score = 0;
  for (const WeightClass& equals : classes_) {
    const auto [place, draw] = winner(key, equals.name_hashes);
    if (classes_.size() == 1) return equals.peers[place];
    if (const double its_score = score(draw, equals.weight); its_score > best_score) {
      best_score = its_score;
      owner = equals.peers[place];
    }
  }
  return owner;
}

}  // namespace dbdcm
