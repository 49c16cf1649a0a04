#include "directory/placement/problem.hpp"

#include <algorithm>

namespace dbdcm::placement {

double Tree::saving(std::size_t level) const {
  const double outside = level + 1 < levels.size() ? levels[level + 1].diameter : miss_penalty;
  return outside - levels[level].diameter;
}

double Tree::distance(CacheId a, CacheId b) const {
  for (const Level& level : levels) {
    if (a / level.span == b / level.span) return level.diameter;
  }
  return miss_penalty;
}

Demands merge_demands(const Tree& tree, std::size_t level, const Demands& below) {
  const std::size_t parts = tree.levels[level].span / tree.levels[level - 1].span;
  Demands merged(tree.clusters(level));
  for (std::size_t part = 0; part < below.size(); ++part) {
    std::vector<Demand>& all = merged[part / parts];
    all.insert(all.end(), below[part].begin(), below[part].end());
  }
  for (std::vector<Demand>& all : merged) {
    std::ranges::sort(all, {},
                      [](const Demand& each) { return std::pair{each.object, each.frequency}; });
    std::size_t kept = 0;
    for (const Demand demand : all) {
      if (kept > 0 && all[kept - 1].object == demand.object) {
        all[kept - 1].frequency += demand.frequency;
      } else {
        all[kept++] = demand;
      }
    }
    all.resize(kept);
  }
  return merged;
}

double cost_of(const Tree& tree, const Demands& demands, const Placement& placement) {
  std::vector<std::pair<ObjectId, CacheId>> copies;
  for (CacheId cache = 0; cache < tree.caches(); ++cache) {
    for (const ObjectId object : placement[cache]) copies.emplace_back(object, cache);
  }
  std::ranges::sort(copies);
  double cost = 0;
  for (CacheId cache = 0; cache < tree.caches(); ++cache) {
    for (const auto& [object, frequency] : demands[cache]) {
      // Clusters are runs of consecutive caches, so the nearest copy is the next one on either
      // side.
      const auto next = std::ranges::lower_bound(copies, std::pair{object, cache});
      double nearest = tree.miss_penalty;
      if (next != copies.end() && next->first == object)
        nearest = tree.distance(cache, next->second);
      if (next != copies.begin() && std::prev(next)->first == object) {
        nearest = std::min(nearest, tree.distance(cache, std::prev(next)->second));
      }
      cost += frequency * nearest;
    }
  }
  return cost;
}

}  // namespace dbdcm::placement
