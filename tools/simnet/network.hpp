#pragma once

#include <memory>
#include <set>

#include "protocol/mesh/outbox.hpp"
#include "simnet/clock.hpp"

namespace dbdcm::simnet {

class Host;
/// A node's position in the member list.
using NodeId = std::uint32_t;

/// What happens to packets on their way.
struct Weather {
  Duration latency = 1ms;
  /// Each packet takes up to this much longer, which reorders them.
  Duration jitter = 0ms;
  double loss = 0;
  double duplication = 0;
  /// Whether the sender of a multicast datagram receives it too.
  bool multicast_loops_back = true;
};

/// A member whose address is made from its number.
mesh::Member make_member(NodeId node, std::string name);
NodeId node_at(const Endpoint& endpoint);

/// Carries datagrams between hosts in virtual time. The same seed always gives the same run.
class Network {
 public:
  /// Each member must come from make_member, with its position as its number.
  Network(std::vector<mesh::Member> members, std::uint64_t seed);
  virtual ~Network() = default;

  Clock& clock() { return clock_; }
  Instant now() const { return clock_.now(); }
  const std::vector<mesh::Member>& members() const { return members_; }
  const icp::NodeRecord& record(NodeId node) const { return members_[node].node; }

  void send(NodeId from, mesh::Datagram datagram);
  /// Cuts these nodes off from the others. An empty set heals the network.
  void partition(std::set<NodeId> side) { side_ = std::move(side); }
  bool are_connected(NodeId a, NodeId b) const { return side_.contains(a) == side_.contains(b); }

  Weather weather;

 protected:
  /// Lets the hosts, which have just booted, greet each other. The greetings take no time, since
  /// otherwise a million would be under way at once among a thousand nodes. `on_progress` is called
  /// once for each node.
  void introduce(const Action& on_progress);
  /// The weather's latency and jitter for one packet.
  Duration draw_latency();

 private:
  friend class Host;

  struct Packet {
    mesh::Datagram datagram;
    NodeId from = 0;
    NodeId to = 0;
  };

  /// Called once for each datagram that is sent, even if it is multicast or lost.
  virtual void count(mesh::Traffic traffic) = 0;
  /// Called once for each packet that will arrive. Returns its delay beyond the weather's.
  virtual Duration route(NodeId from, NodeId to, mesh::Traffic traffic) = 0;

  void transmit(NodeId from, NodeId to, mesh::Datagram datagram);
  void deliver_later(NodeId from, NodeId to, mesh::Datagram datagram);
  std::uint64_t draw();
  bool happens(double chance);

  std::vector<mesh::Member> members_;
  std::shared_ptr<const mesh::MemberList> member_list_;
  /// The host that was last made for each address.
  std::vector<Host*> hosts_;
  Clock clock_;
  Pool<Packet> packets_;
  std::set<NodeId> side_;
  std::uint64_t random_state_;
};

}  // namespace dbdcm::simnet
