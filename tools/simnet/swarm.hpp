#pragma once

#include <deque>
#include <map>

#include "protocol/mesh/swarm/download.hpp"
#include "simnet/network.hpp"

namespace dbdcm::simnet {

/// Nodes that download large objects over links of limited bandwidth. Each runs the daemon's
/// mesh::Download and mesh::Node, and their datagrams cross the virtual network. Transfers are
/// flows, which advance in steps and share each link evenly. A node is given the object's head.
class SwarmNetwork final : public Network {
 public:
  /// A byte is passed on one step after it has arrived, which stands for a block's time on a link.
  static constexpr Duration step = 10ms;

  struct Setup {
    /// For each node, the bytes a second that its link carries each way.
    std::vector<std::uint64_t> link_rates;
    std::uint64_t origin_rate = 0;
    /// What the origin allows one connection.
    std::uint64_t connection_rate = UINT64_MAX;
    unsigned origin_connections = 4;
    std::uint64_t seed = 1;
  };

  /// What has come of one node's wants.
  struct Progress {
    http::Extents present;
    unsigned open_wants = 0;
    unsigned failed_wants = 0;
    /// When its last want ended.
    Instant ended_at;
  };

  struct Totals {
    std::uint64_t origin_bytes = 0;
    std::uint64_t origin_runs = 0;
    std::uint64_t sibling_runs = 0;
    std::uint64_t piece_datagrams = 0;
    /// Transfers that ended because their sibling could not or might not go on.
    std::uint64_t failed_runs = 0;
  };

  explicit SwarmNetwork(const Setup& setup, const Action& on_progress = [] {});
  ~SwarmNetwork() override;

  /// The node has all of the object from the start.
  void give(NodeId node, const icp::SwarmId& swarm);
  /// A client asks the node for the range. `seed` is a sibling whose head said that it has it all.
  void want(NodeId node, const icp::SwarmId& swarm, http::ByteRange range,
            std::optional<NodeId> seed = {}, mesh::Division division = mesh::Division::in_runs);
  /// Its connections are reset.
  void kill(NodeId node);
  /// It falls silent, with its connections open.
  void freeze(NodeId node);
  /// The number chooses a transfer, which breaks off if it is from a sibling.
  void break_a_sibling_transfer(std::uint64_t choice);

  void run_one_step();
  bool is_alive(NodeId node) const;
  /// Whether any live node still has a want.
  bool is_busy() const;
  const Progress& progress(NodeId node, const icp::SwarmId& swarm);
  /// Whether some transfers are each waiting for the next, in a circle.
  bool has_cycle_of_waits() const;
  const mesh::Node& node(NodeId node) const;
  const Totals& totals() const { return totals_; }

 private:
  class Machine;
  struct Copy;
  struct Flow;

  void count(mesh::Traffic traffic) override;
  Duration route(NodeId /*from*/, NodeId /*to*/, mesh::Traffic /*traffic*/) override { return 0s; }

  void drive(Copy& copy);
  void start_flow(Copy& copy, const mesh::Download::Order& order);
  void measure_demand(Flow& flow);
  void share_links();
  void advance(Flow& flow);

  Setup setup_;
  std::vector<std::unique_ptr<Machine>> machines_;
  std::map<icp::NameHash, NodeId> by_name_;
  std::vector<Flow> flows_;
  /// Those that were ordered during a step.
  std::vector<Flow> new_flows_;
  Totals totals_;
};

}  // namespace dbdcm::simnet
