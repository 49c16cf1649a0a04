#pragma once

#include <cstdint>
#include <vector>

// The placement problem of Korupolu and Dahlin, "Coordinated placement and replacement for
// large-scale distributed caches": which cache should hold which object, if all objects have one
// size and each request goes to the nearest copy.
namespace dbdcm::placement {

using ObjectId = std::uint32_t;
using CacheId = std::uint32_t;

/// One level of the tree. The caches are numbered, and each run of `span` of them is a cluster.
struct Level {
  /// A multiple of the span below.
  std::uint32_t span = 1;
  /// What a request costs if its nearest copy is in this cluster, and in no smaller one.
  double diameter = 0;
};

struct Tree {
  /// The first level is the caches themselves, with span 1, and the last is one cluster of them
  /// all. No level has a smaller diameter than the one before.
  std::vector<Level> levels;
  /// What a request costs without any copy.
  double miss_penalty = 0;
  /// How many objects each cache can hold.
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

/// One list for each cache or cluster. A list is sorted by object, and names no object twice.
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
/// AmortPlace: like GreedyPlace, but readier to give up a duplicate copy. Its cost is at most 13.93
/// times the optimum.
Placement place_amortized(const Tree& tree, const Demands& demands);
/// The least cost, by minimum-cost flow. Its time grows with the square of the demands.
Placement place_optimally(const Tree& tree, const Demands& demands);

}  // namespace dbdcm::placement
