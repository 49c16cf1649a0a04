#include "tools/dcmlab/plan/experiment.hpp"

#include <algorithm>
#include <cmath>

#include "tools/dcmlab/report/building.hpp"
#include "tools/dcmlab/workload/random.hpp"

namespace dbdcm::lab {
namespace {

Eviction eviction_of(Algorithm algorithm) {
  return only_replaces(algorithm) ? static_cast<Eviction>(algorithm)
                                  : Eviction::hierarchical_greedy_dual;
}

/// Returns the tree with only the capacity that placement fills.
placement::Tree placed_part(Algorithm algorithm, placement::Tree tree) {
  if (algorithm == Algorithm::partition) {
    for (std::uint32_t& capacity : tree.capacities) capacity /= 2;
  }
  return tree;
}

placement::Tree replaced_part(Algorithm algorithm, placement::Tree tree) {
  if (only_replaces(algorithm) || algorithm == Algorithm::overlay) return tree;
  for (std::uint32_t& capacity : tree.capacities) {
    capacity = algorithm == Algorithm::partition ? capacity - (capacity / 2) : 0;
  }
  return tree;
}

}  // namespace

double Setup::busy_caches() const {
  return std::pow(degree, levels);
}

placement::Tree Setup::tree(std::uint32_t capacity) const {
  const auto parts = static_cast<std::uint32_t>(degree);
  placement::Tree tree{.levels = {{.span = 1, .diameter = 1}},
                       .miss_penalty = std::pow(growth, levels + 1)};
  for (std::uint32_t span = idle > 0 ? parts + 1 : parts;
       static_cast<double>(tree.levels.size()) <= levels; span *= parts) {
    tree.levels.push_back({.span = span, .diameter = tree.levels.back().diameter * growth});
  }
  const double idle_capacity = std::min<double>(std::round(idle * capacity), UINT32_MAX);
  tree.capacities.assign(tree.levels.back().span, static_cast<std::uint32_t>(idle_capacity));
  for (std::uint32_t cache = 0; cache < busy_caches(); ++cache) {
    tree.capacities[place_of(cache)] = capacity;
  }
  return tree;
}

placement::CacheId Setup::place_of(std::uint32_t busy_cache) const {
  return busy_cache + (idle > 0 ? busy_cache / static_cast<std::uint32_t>(degree) : 0);
}

std::optional<placement::Placement> place(Algorithm algorithm, const placement::Tree& tree,
                                          const placement::Demands& demands) {
  if (algorithm == Algorithm::mfu_place) return place_most_frequent(tree, demands);
  if (algorithm == Algorithm::amort_place) return place_amortized(tree, demands);
  if (algorithm != Algorithm::optimal) return place_greedily(tree, demands);
  std::size_t pairs = 0;
  for (const auto& of_cache : demands) pairs += of_cache.size();
  if (pairs > most_optimal_demands) return std::nullopt;
  return place_optimally(tree, demands);
}

AlgorithmRun::AlgorithmRun(Algorithm algorithm, const placement::Tree& tree)
    : algorithm_{algorithm},
      placed_{placed_part(algorithm, tree)},
      caches_{replaced_part(algorithm, tree), eviction_of(algorithm)} {}

std::optional<std::uint64_t> AlgorithmRun::reorganise(const placement::Demands& demands) {
  if (only_replaces(algorithm_)) return 0;
  const auto placement = place(algorithm_, placed_, demands);
  if (!placement) return std::nullopt;
  return algorithm_ == Algorithm::overlay ? caches_.refill(*placement) : caches_.pin(*placement);
}

/// Each cluster has objects of its own, which only its caches ask for.
placement::Demands synthetic_demands(const Setup& setup) {
  const auto each = static_cast<std::uint32_t>(setup.objects_per_cluster);
  const auto caches = static_cast<std::uint32_t>(setup.busy_caches());
  placement::Demands demands(setup.tree(0).caches());
  std::uint32_t first_object = 0;
  std::uint32_t span = 1;
  double weight = 1;
  for (int level = 0; level <= setup.levels && weight > 0; ++level) {
    for (std::uint32_t cache = 0; cache < caches; ++cache) {
      for (std::uint32_t rank = 0; rank < each; ++rank) {
        demands[setup.place_of(cache)].push_back(
            {.object = first_object + (cache / span * each) + rank,
             .frequency = setup.pattern == Pattern::zipf ? weight / (rank + 1) : weight});
      }
    }
    first_object += caches / span * each;
    span *= static_cast<std::uint32_t>(setup.degree);
    weight *= setup.sharing;
  }
  return demands;
}

Score score_synthetic(Algorithm algorithm, const Setup& setup, const SyntheticRun& run) {
  const placement::Tree tree = setup.tree(run.capacity);
  const placement::Demands demands = synthetic_demands(setup);
  // Every cache has the same frequencies, for objects of its own.
  std::vector<double> running_total;
  running_total.reserve(demands.front().size());
  double total = 0;
  for (const placement::Demand& demand : demands.front()) {
    running_total.push_back(total += demand.frequency);
  }
  if (!only_replaces(algorithm) && !is_hybrid(algorithm)) {
    const auto placement = place(algorithm, tree, demands);
    if (!placement) return {};
    return {.cost = share_of(cost_of(tree, demands, *placement),
                             total * setup.busy_caches() * tree.miss_penalty)};
  }
  AlgorithmRun algorithm_run{algorithm, tree};
  algorithm_run.reorganise(demands);
  Random random{run.seed};
  const auto caches = static_cast<std::uint32_t>(setup.busy_caches());
  double cost = 0;
  for (std::uint64_t made = 0; made < std::uint64_t{2} * run.requests; ++made) {
    if (made == run.requests) cost = 0;
    const auto cache = setup.place_of(static_cast<std::uint32_t>(random.next() % caches));
    const auto drawn = std::ranges::lower_bound(running_total, random.fraction() * total);
    const auto rank = static_cast<std::size_t>(drawn - running_total.begin());
    cost += algorithm_run.request(cache, demands[cache][rank].object);
  }
  return {.cost = share_of(cost, run.requests * tree.miss_penalty)};
}

}  // namespace dbdcm::lab
