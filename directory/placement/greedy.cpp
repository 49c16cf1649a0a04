// MFUPlace, GreedyPlace and AmortPlace, each of which adds a step to the one before.
#include <algorithm>
#include <queue>
#include <span>
#include <tuple>

#include "directory/placement/problem.hpp"

namespace dbdcm::placement {
namespace {

constexpr ObjectId no_object = UINT32_MAX;

/// One slot in a cache. A free slot has no object, and is treated as a duplicate copy with no
/// benefit.
struct Item {
  /// About how much the cost would rise without it.
  double benefit = 0;
  ObjectId object = no_object;
  CacheId cache = 0;

  auto operator<=>(const Item&) const = default;
};

using LeastFirst = std::priority_queue<Item, std::vector<Item>, std::greater<>>;

/// The clusters of one level.
struct Pass {
  std::vector<std::vector<Item>> items;
  std::vector<double> potentials;
};

std::vector<Demand> most_frequent(std::vector<Demand> demands, std::size_t count) {
  std::ranges::sort(demands, {},
                    [](const Demand& each) { return std::pair{-each.frequency, each.object}; });
  demands.resize(std::min(demands.size(), count));
  return demands;
}

Pass place_in_leaves(const Tree& tree, const Demands& demands) {
  Pass pass{.items = std::vector<std::vector<Item>>(tree.caches()),
            .potentials = std::vector<double>(tree.caches())};
  for (CacheId cache = 0; cache < tree.caches(); ++cache) {
    for (const auto& [object, frequency] : most_frequent(demands[cache], tree.capacities[cache])) {
      pass.items[cache].push_back(
          {.benefit = frequency * tree.saving(0), .object = object, .cache = cache});
    }
  }
  return pass;
}

/// The paper's steps at an inner node of the tree, after the merge.
class Improvement {
 public:
  /// Adjusts the benefits and values the missing objects.
  Improvement(std::vector<Item> items, std::span<const Demand> demands, double saving) {
    std::ranges::sort(items, {}, [](const Item& item) {
      return std::tuple{item.object, -item.benefit, item.cache};
    });
    auto item = items.begin();
    for (const auto& [object, frequency] : demands) {
      if (item == items.end() || item->object != object) {
        missing_.push({.benefit = frequency * saving, .object = object});
        continue;
      }
      item->benefit += frequency * saving;
      primaries_.push(*item);
      for (++item; item != items.end() && item->object == object; ++item) secondaries_.push(*item);
    }
  }

  /// Free places are made only as they can be used, since a cache may be far larger than the
  /// demand.
  void add_free_places(CacheId cache, std::size_t count) {
    for (; count > 0 && free_places_ < missing_.size(); --count, ++free_places_) {
      secondaries_.push({.cache = cache});
    }
  }

  /// Swaps the least useful copies for missing objects, and returns the potential that is left.
  /// With a potential of zero this is GreedyPlace's swapping step.
  double swap(double potential) {
    while (!missing_.empty() && !(primaries_.empty() && secondaries_.empty())) {
      const bool takes_primary =
          secondaries_.empty() ||
          (!primaries_.empty() &&
           primaries_.top().benefit < secondaries_.top().benefit - potential);
      LeastFirst& victims = takes_primary ? primaries_ : secondaries_;
      const Item victim = victims.top();
      Item wanted = missing_.top();
      if (wanted.benefit <= victim.benefit - (takes_primary ? 0 : potential)) break;
      victims.pop();
      missing_.pop();
      wanted.cache = victim.cache;
      primaries_.push(wanted);
      if (takes_primary) missing_.push(victim);
      if (!takes_primary) potential = std::max(0.0, potential - victim.benefit);
    }
    return potential;
  }

  double take_missing_value() {
    double value = 0;
    for (; !missing_.empty(); missing_.pop()) value += missing_.top().benefit;
    return value;
  }

  std::vector<Item> take_items() {
    std::vector<Item> items;
    for (LeastFirst* heap : {&primaries_, &secondaries_}) {
      for (; !heap->empty(); heap->pop()) {
        if (heap->top().object != no_object) items.push_back(heap->top());
      }
    }
    return items;
  }

 private:
  LeastFirst primaries_;
  LeastFirst secondaries_;
  std::priority_queue<Item> missing_;
  std::size_t free_places_ = 0;
};

Pass place_in_clusters(const Tree& tree, std::size_t level, const Demands& demands,
                       const Pass& below, bool is_amortized) {
  const std::uint32_t span = tree.levels[level].span;
  const std::size_t parts = span / tree.levels[level - 1].span;
  Pass pass{.items = std::vector<std::vector<Item>>(demands.size()),
            .potentials = std::vector<double>(demands.size())};
  std::vector<std::uint32_t> free = tree.capacities;
  for (std::size_t part = 0; part < below.items.size(); ++part) {
    std::vector<Item>& items = pass.items[part / parts];
    items.insert(items.end(), below.items[part].begin(), below.items[part].end());
    pass.potentials[part / parts] += below.potentials[part];
    for (const Item& item : below.items[part]) --free[item.cache];
  }
  for (std::uint32_t cluster = 0; cluster < demands.size(); ++cluster) {
    Improvement step{std::move(pass.items[cluster]), demands[cluster], tree.saving(level)};
    const CacheId end = std::min(tree.caches(), (cluster + 1) * span);
    for (CacheId cache = cluster * span; cache < end; ++cache)
      step.add_free_places(cache, free[cache]);
    const double left = step.swap(pass.potentials[cluster]);
    pass.potentials[cluster] = is_amortized ? left + step.take_missing_value() : 0;
    pass.items[cluster] = step.take_items();
  }
  return pass;
}

Placement place_bottom_up(const Tree& tree, Demands demands, std::size_t levels,
                          bool is_amortized) {
  Pass pass = place_in_leaves(tree, demands);
  for (std::size_t level = 1; level < levels; ++level) {
    demands = merge_demands(tree, level, demands);
    pass = place_in_clusters(tree, level, demands, pass, is_amortized);
  }
  Placement placement(tree.caches());
  for (const std::vector<Item>& items : pass.items) {
    for (const Item& item : items) placement[item.cache].push_back(item.object);
  }
  return placement;
}

}  // namespace

Placement place_most_frequent(const Tree& tree, const Demands& demands) {
  return place_bottom_up(tree, demands, 1, false);
}

Placement place_greedily(const Tree& tree, const Demands& demands) {
  return place_bottom_up(tree, demands, tree.levels.size(), false);
}

Placement place_amortized(const Tree& tree, const Demands& demands) {
  return place_bottom_up(tree, demands, tree.levels.size(), true);
}

}  // namespace dbdcm::placement
