#pragma once

#include <cstdint>
#include <vector>

// The placement problem of Korupolu and Dahlin, "Coordinated placement and replacement for
// large-scale distributed caches": which cache should hold which object, if all objects have one
// size and each request goes to the nearest copy.
namespace dbdcm::placement {

using ObjectId = std::uint32_t;
using CacheId = std::uint32_t;

/// The caches stand in a row, and at each level so many in a row make a cluster.
struct Level {
  /// A multiple of the span below.
  std::uint32_t span = 1;
  /// What a request costs if its nearest copy is in this cluster, and in no smaller one.
  double diameter = 0;
};

struct Tree {
  /// From the caches themselves, with span 1, up to one cluster of all. Diameters do not fall.
  std::vector<Level> levels;
  /// What a request costs without any copy.
  double miss_penalty = 0;
  /// In objects, by cache.
  std::vector<std::uint32_t> capacities;

  std::uint32_t caches() const { return static_cast<std::uint32_t>(capacities.size()); }
  std::uint32_t clusters(std::size_t level) const {
    return (caches() + levels[level].span - 1) / levels[level].span;
  }
  /// What a request saves at this level if its cluster there has a copy.
  double saving(std::size_t level) const;
  double distance(CacheId a, CacheId b) const;
};

struct Demand {
  ObjectId object = 0;
  double frequency = 0;
};

/// By cache or by cluster. Each list is in the order of its objects, which it has once.
using Demands = std::vector<std::vector<Demand>>;

/// The objects of each cache.
using Placement = std::vector<std::vector<ObjectId>>;

/// Adds up the demands of the clusters one level down.
Demands merge_demands(const Tree& tree, std::size_t level, const Demands& below);

/// The sum over all requests of frequency times distance.
double cost_of(const Tree& tree, const Demands& demands, const Placement& placement);

/// MFUPlace: each cache takes what it asks for most.
Placement place_most_frequent(const Tree& tree, const Demands& demands);
/// GreedyPlace: from there, each cluster swaps its least useful copies for objects that it lacks.
Placement place_greedily(const Tree& tree, const Demands& demands);
/// AmortPlace: the same, but readier to give up a second copy. It is within 13.93 times the
/// optimum.
Placement place_amortized(const Tree& tree, const Demands& demands);
/// The least cost, by minimum-cost flow. Its time grows with the square of the demands.
Placement place_optimally(const Tree& tree, const Demands& demands);

}  // namespace dbdcm::placement
