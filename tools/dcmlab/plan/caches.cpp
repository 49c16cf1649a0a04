#include "tools/dcmlab/plan/caches.hpp"

#include <algorithm>

namespace dbdcm::lab {

using placement::CacheId;
using placement::ObjectId;

IdealCaches::IdealCaches(placement::Tree tree, Eviction eviction)
    : tree_{std::move(tree)}, eviction_{eviction}, caches_(tree_.caches()) {}

double IdealCaches::request(CacheId cache, ObjectId object) {
  ++clock_;
  if (eviction_ == Eviction::lfu) ++caches_[cache].requests[object];
  const auto [cost, holder] = nearest(cache, object);
  if (holder) touch(*holder, object);
  if (holder == cache || tree_.capacities[cache] == 0) return cost;
  const auto victim = is_full(cache) ? std::optional{evict(cache)} : std::nullopt;
  insert(cache, {.object = object, .cost = cost, .last_use = clock_});
  if (victim && eviction_ == Eviction::hierarchical_greedy_dual) demote(cache, *victim);
  return cost;
}

std::uint64_t IdealCaches::pin(const placement::Placement& placement) {
  const std::uint64_t brought = count_new(placement);
  for (CacheId cache = 0; cache < tree_.caches(); ++cache) {
    Cache& state = caches_[cache];
    for (const ObjectId object : state.pinned) forget_holder(object, cache);
    state.pinned = placement[cache];
    for (const ObjectId object : state.pinned) {
      // An object that is pinned needs no second copy in the part that replacement manages.
      if (const auto duplicate = state.copies.extract(object)) {
        const Copy& copy = duplicate.mapped();
        state.ranks.erase({.value = copy.value, .last_use = copy.last_use, .object = object});
      } else {
        holders_of(object).push_back(cache);
      }
    }
  }
  return brought;
}

std::uint64_t IdealCaches::refill(const placement::Placement& placement) {
  const std::uint64_t brought = count_new(placement);
  for (CacheId cache = 0; cache < tree_.caches(); ++cache) {
    while (!caches_[cache].ranks.empty()) evict(cache);
    caches_[cache].floor = 0;
  }
  for (CacheId cache = 0; cache < tree_.caches(); ++cache) {
    for (const ObjectId object : placement[cache]) {
      insert(cache, {.object = object, .cost = nearest(cache, object).first, .last_use = clock_});
    }
  }
  return brought;
}

std::vector<CacheId>& IdealCaches::holders_of(ObjectId object) {
  if (object >= holders_.size()) holders_.resize(std::size_t{object} + 1);
  return holders_[object];
}

void IdealCaches::forget_holder(ObjectId object, CacheId cache) {
  std::erase(holders_[object], cache);
}

std::pair<double, std::optional<CacheId>> IdealCaches::nearest(CacheId cache, ObjectId object) {
  std::pair<double, std::optional<CacheId>> best{tree_.miss_penalty, std::nullopt};
  for (const CacheId holder : holders_of(object)) {
    const double cost = tree_.distance(cache, holder);
    if (holder == cache) return {cost, holder};
    if (cost < best.first || !best.second) best = {cost, holder};
  }
  return best;
}

std::uint64_t IdealCaches::count_new(const placement::Placement& placement) {
  std::uint64_t count = 0;
  for (CacheId cache = 0; cache < tree_.caches(); ++cache) {
    for (const ObjectId object : placement[cache]) {
      if (std::ranges::count(holders_of(object), cache) == 0) ++count;
    }
  }
  return count;
}

bool IdealCaches::is_full(CacheId cache) const {
  return caches_[cache].ranks.size() >= tree_.capacities[cache];
}

/// Among equal values the least recently used goes first, which is all that LRU needs.
void IdealCaches::rank(Cache& cache, Copy& copy) const {
  if (eviction_ == Eviction::lfu) copy.value = cache.requests[copy.object];
  if (eviction_ >= Eviction::greedy_dual) copy.value = cache.floor + copy.cost;
  cache.ranks.insert({.value = copy.value, .last_use = copy.last_use, .object = copy.object});
}

void IdealCaches::insert(CacheId cache, Copy copy) {
  rank(caches_[cache], copy);
  caches_[cache].copies.emplace(copy.object, copy);
  holders_of(copy.object).push_back(cache);
}

IdealCaches::Copy IdealCaches::evict(CacheId cache) {
  Cache& state = caches_[cache];
  const Rank least = state.ranks.extract(state.ranks.begin()).value();
  state.floor = least.value;
  forget_holder(least.object, cache);
  return state.copies.extract(least.object).mapped();
}

void IdealCaches::touch(CacheId cache, ObjectId object) {
  Cache& state = caches_[cache];
  const auto found = state.copies.find(object);
  if (found == state.copies.end()) return;
  Copy& copy = found->second;
  state.ranks.erase({.value = copy.value, .last_use = copy.last_use, .object = object});
  copy.last_use = clock_;
  rank(state, copy);
}

/// If the evicted copy was the last in its cluster, it replaces the least valued copy there,
/// provided that it was used more recently. The copy that is left over is offered to the next
/// larger cluster.
void IdealCaches::demote(CacheId from, Copy copy) {
  for (std::size_t level = 1; level < tree_.levels.size(); ++level) {
    const std::uint32_t span = tree_.levels[level].span;
    const CacheId first = from / span * span;
    const CacheId end = std::min(first + span, tree_.caches());
    const auto is_inside = [&](CacheId holder) { return holder >= first && holder < end; };
    if (std::ranges::any_of(holders_of(copy.object), is_inside)) return;
    const auto host = cheapest_in(first, end);
    if (!host) continue;
    if (!is_full(*host)) return insert(*host, copy);
    if (copy.last_use <= caches_[*host].ranks.begin()->last_use) continue;
    const Copy displaced = evict(*host);
    insert(*host, copy);
    copy = displaced;
  }
}

/// Returns a cache in the range that has room, or else the one with the least valued copy.
std::optional<CacheId> IdealCaches::cheapest_in(CacheId first, CacheId end) const {
  std::optional<CacheId> cheapest;
  for (CacheId cache = first; cache < end; ++cache) {
    if (!is_full(cache)) return cache;
    const std::set<Rank>& ranks = caches_[cache].ranks;
    if (ranks.empty()) continue;
    if (!cheapest || *ranks.begin() < *caches_[*cheapest].ranks.begin()) cheapest = cache;
  }
  return cheapest;
}

}  // namespace dbdcm::lab
