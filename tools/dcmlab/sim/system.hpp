#pragma once

#include <optional>
#include <string>
#include <vector>

#include "directory/replacement/policy.hpp"
#include "protocol/mesh/settings.hpp"

// What a simulation runs a trace through.
namespace dbdcm::lab {

/// The times that it takes to use a cache, split as in Table 3 of Tewari et al.
struct Hop {
  /// A datagram takes half of it.
  Duration round_trip{};
  Duration reply{};
  /// This is added only if the cache has the object.
  Duration read{};

  Duration exchange() const { return round_trip + reply; }
};

/// The locality tree. The nodes are numbered, and at each level a cluster is a run of consecutive
/// nodes.
struct Geography {
  /// From a client to its node.
  Hop client;
  /// The hop between two nodes, indexed by the level of the smallest cluster that has both. The
  /// last level is the whole mesh.
  std::vector<Hop> levels;
  /// How many nodes a cluster has, for all levels but the last.
  std::vector<std::uint32_t> spans;
  Duration origin{};

  std::uint32_t cluster_of(std::uint32_t node, std::size_t level) const {
    return level < spans.size() ? node / spans[level] : 0;
  }
  const Hop& between(std::uint32_t a, std::uint32_t b) const {
    std::size_t level = 0;
    while (cluster_of(a, level) != cluster_of(b, level)) ++level;
    return levels[level];
  }
  Duration farthest() const;
  /// The node's `node.location` setting.
  std::string location_of(std::uint32_t node) const;
};

struct Capacity {
  std::uint64_t amount = 0;
  /// Whether `amount` is a number of objects, and not of bytes.
  bool counts_objects = false;
};

struct System {
  std::uint32_t nodes = 1;
  Capacity capacity;
  Replacement replacement = Replacement::s3_fifo;
  /// Absent for nodes that know nothing of each other.
  std::optional<mesh::Settings> mesh;
  /// If this is set, each cluster has a parent cache of this capacity.
  std::optional<Capacity> parents;
  Geography geography;

  /// The share of datagrams that are lost.
  double loss = 0;
  /// An extra delay for each directory update and hint.
  Duration update_delay{};
  std::uint32_t seed = 1;
  /// How many requests only warm the caches.
  std::uint64_t unmeasured = 0;
  /// Models the ideal of Wolman et al., in which everything but errors can be cached and nothing
  /// changes.
  bool caches_everything = false;
};

}  // namespace dbdcm::lab
