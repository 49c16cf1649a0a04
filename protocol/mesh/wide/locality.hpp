#pragma once

#include <vector>

#include "protocol/mesh/peers.hpp"

namespace dbdcm::mesh {

/// The clusters that this node is in, from the whole mesh at depth 0 down to itself. Locations give
/// the upper ones, and bits of the nodes' ids divide a large site further. Nodes that see the same
/// members build the same tree without exchanging messages.
///
/// As in Plaxton's scheme, a cluster's agent for an object is the member whose id matches the most
/// leading bits of the object's. Each object thus has a tree and a root of its own.
class Locality {
 public:
  static constexpr unsigned deepest = 7;

  class Cluster {
   public:
    void add(const Candidate& member) { members_.emplace_back(member.name_hash, member.peer); }
    PeerId agent_for(KeyHash key) const;
    std::size_t size() const { return members_.size(); }
    PeerId operator[](std::size_t place) const { return members_[place].second; }

   private:
    std::vector<std::pair<std::uint64_t, PeerId>> members_;  // by id
  };

  /// Builds the tree of the dbdcm nodes that are up.
  explicit Locality(const Peers& peers);

  /// The depth of the cluster that is this node alone.
  unsigned leaf_depth() const { return static_cast<unsigned>(levels_.size()); }
  /// These take a depth that is less than leaf_depth().
  const Cluster& cluster(unsigned depth) const { return levels_[depth].whole; }
  const std::vector<Cluster>& parts(unsigned depth) const { return levels_[depth].parts; }
  /// Which of the parts has the peer. Absent if the cluster does not.
  std::optional<std::size_t> part_with(unsigned depth, PeerId peer) const;

  /// The depth of the smallest of our clusters that has the peer. Absent if none has.
  std::optional<unsigned> meeting_depth(PeerId peer) const;

 private:
  struct Level {
    Cluster whole;
    std::vector<Cluster> parts;
    std::size_t ours = 0;
  };
  struct Place {
    std::uint8_t depth = 0;
    std::uint16_t part = 0;
  };

  std::vector<Level> levels_;
  std::vector<std::optional<Place>> places_;  // by peer
};

/// The current Locality. After a change it is rebuilt only when it is next needed.
class LocalityCache {
 public:
  explicit LocalityCache(const Peers& peers) : peers_{peers} {}

  const Locality& get() {
    if (!locality_ || version_ != peers_.version()) locality_.emplace(peers_);
    version_ = peers_.version();
    return *locality_;
  }

 private:
  const Peers& peers_;
  std::optional<Locality> locality_;
  std::uint64_t version_ = 0;
};

}  // namespace dbdcm::mesh
