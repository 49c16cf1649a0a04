// Optimal placement as a minimum-cost flow. A unit of flow is a copy.
//
// It runs down the tree of its object, which has a node for each cluster that asks for the object.
// The first unit into such a node earns what a copy in that cluster saves. At any node it may stop,
// to be stored anywhere in that cluster, and then runs up a tree that all objects share, whose arcs
// carry no more than their clusters can store.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

// With this defined, LEMON needs no library to be linked.
#define LEMON_ONLY_TEMPLATES
#include <lemon/network_simplex.h>
#include <lemon/smart_graph.h>

#include "base/check.hpp"
#include "directory/placement/problem.hpp"

namespace dbdcm::placement {
namespace {

class FlowNetwork {
 public:
  FlowNetwork(const Tree& tree, const Demands& demands) : tree_{tree}, demands_{demands} {
    demands_.reserve(tree.levels.size());
    double highest = 0;
    for (std::size_t level = 1; level < tree.levels.size(); ++level) {
      demands_.push_back(merge_demands(tree, level, demands_.back()));
    }
    for (const Demand& demand : demands_.back().at(0))
      highest = std::max(highest, demand.frequency);
    // The solver needs whole numbers. These are exact to twelve digits, and their sums fit.
    scale_ = highest > 0 ? 0x1p40 / (highest * tree.miss_penalty) : 0;

    supply_ = room_in(0, tree.caches());
    add_arc(source_, sink_, supply_, 0);
    std::vector<Cluster> above{{.store = sink_}};
    for (std::size_t level = tree.levels.size(); level-- > 0;) above = add_level(level, above);
  }

  Placement solve() const {
    lemon::NetworkSimplex<Graph, std::int64_t> solver{graph_};
    solver.upperMap(capacities_).costMap(costs_).stSupply(source_, sink_, supply_);
    check(solver.run() == decltype(solver)::OPTIMAL, "a placement exists");

    // Copies that must stay within a small cluster are placed first, so the rest always find room.
    std::vector<std::set<ObjectId>> held(tree_.caches());
    for (std::size_t left = stops_.size(); left-- > 0;) {
      const Stop& stop = stops_[left];
      if (solver.flow(stop.arc) == 0) continue;
      CacheId cache = stop.first_cache;
      while (held.at(cache).size() == tree_.capacities[cache]) ++cache;
      held[cache].insert(stop.object);
    }
    Placement placement(tree_.caches());
    std::ranges::transform(held, placement.begin(), [](const std::set<ObjectId>& objects) {
      return std::vector<ObjectId>{objects.begin(), objects.end()};
    });
    return placement;
  }

 private:
  using Graph = lemon::SmartDigraph;

  struct Cluster {
    Graph::Node store;
    /// In the order of the cluster's demands.
    std::vector<Graph::Node> objects;
  };

  struct Stop {
    Graph::Arc arc;
    ObjectId object = 0;
    CacheId first_cache = 0;
  };

  std::int64_t room_in(CacheId first, std::uint32_t span) const {
    const auto start = tree_.capacities.begin() + first;
    return std::accumulate(start, start + std::min(span, tree_.caches() - first), std::int64_t{0});
  }

  Graph::Arc add_arc(Graph::Node from, Graph::Node to, std::int64_t capacity, double saving) {
    const Graph::Arc arc = graph_.addArc(from, to);
    capacities_[arc] = capacity;
    costs_[arc] = -std::llround(saving * scale_);
    return arc;
  }

  std::vector<Cluster> add_level(std::size_t level, const std::vector<Cluster>& above) {
    const bool is_top = level + 1 == tree_.levels.size();
    const std::uint32_t span = tree_.levels[level].span;
    std::vector<Cluster> clusters(tree_.clusters(level));
    for (std::uint32_t place = 0; place < clusters.size(); ++place) {
      const CacheId first = place * span;
      const std::size_t parent = is_top ? 0 : first / tree_.levels[level + 1].span;
      Cluster& cluster = clusters[place];
      cluster.store = graph_.addNode();
      add_arc(cluster.store, above[parent].store, room_in(first, span), 0);
      for (const auto& [object, frequency] : demands_[level][place]) {
        Graph::Node from = source_;
        if (!is_top) {
          const std::vector<Demand>& wider = demands_[level + 1][parent];
          const auto found = std::ranges::lower_bound(wider, object, {}, &Demand::object);
          from = above[parent].objects[static_cast<std::size_t>(found - wider.begin())];
        }
        const Graph::Node node = cluster.objects.emplace_back(graph_.addNode());
        add_arc(from, node, 1, frequency * tree_.saving(level));
        if (span > 1) add_arc(from, node, span, 0);
        stops_.push_back(
            {.arc = add_arc(node, cluster.store, 1, 0), .object = object, .first_cache = first});
      }
    }
    return clusters;
  }

  const Tree& tree_;
  /// The demands at each level.
  std::vector<Demands> demands_;
  double scale_ = 0;
  std::int64_t supply_ = 0;
  Graph graph_;
  Graph::ArcMap<std::int64_t> capacities_{graph_};
  Graph::ArcMap<std::int64_t> costs_{graph_};
  Graph::Node source_ = graph_.addNode();
  Graph::Node sink_ = graph_.addNode();
  /// Ordered from the top level down.
  std::vector<Stop> stops_;
};

}  // namespace

Placement place_optimally(const Tree& tree, const Demands& demands) {
  return FlowNetwork{tree, demands}.solve();
}

}  // namespace dbdcm::placement
