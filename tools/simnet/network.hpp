#pragma once

#include <memory>
#include <set>

#include "protocol/cache/fill.hpp"
#include "protocol/mesh/node.hpp"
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
  /// Hands a node's digest to every node that can reach it, as if each had just fetched it.
  void share_digest(NodeId from);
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
  std::set<NodeId> side_;
  std::uint64_t random_state_;
};

/// One run of a process on the network: it sends a mesh::Node's datagrams and keeps its timer.
/// It takes over its address from any earlier host, and must live for as long as the clock runs.
class Host {
 public:
  Host(Network& network, NodeId id) : network_{network}, id_{id} { network.hosts_[id] = this; }
  virtual ~Host() = default;

  /// Makes the node, and gives it the network's member list.
  void boot(mesh::Settings settings, mesh::Holdings& holdings, std::uint32_t boot);
  /// Does what the node has asked for. This must follow every call to the node.
  void carry_out();

  NodeId id() const { return id_; }
  Instant now() const { return network_.now(); }
  /// A host that was never booted has no node, and stands for a peer that speaks only plain ICP.
  bool is_plain() const { return !node_; }
  mesh::Node& node() const { return *node_; }

  virtual void on_datagram(NodeId from, const mesh::Datagram& datagram) = 0;

 private:
  virtual void on_timer() = 0;
  /// When on_timer should be called, given the node's deadline. It may be `never`.
  virtual Instant wake_time(Instant deadline) const { return deadline; }
  // These two are called from carry_out, so they must not call the node.
  virtual void on_next_source(const mesh::NextSource& next) = 0;
  virtual void on_accepted_push(const mesh::AcceptedPush& push) = 0;

  Network& network_;
  NodeId id_;
  std::unique_ptr<mesh::Node> node_;
  Instant timer_at_ = never;
};

/// The daemon's fill machine, joined to a lookup that it begins in a host's node.
class NodeFill final : cache::FillLookup {
 public:
  NodeFill(Host& host, mesh::LookupRequest request);
  NodeFill(const NodeFill&) = delete;
  NodeFill& operator=(const NodeFill&) = delete;

  mesh::LookupId lookup() const { return lookup_; }
  cache::Fill& machine() { return machine_; }

 private:
  void on_source_failure(const mesh::SourceFailure& failure) override {
    host_.node().on_source_failure(lookup_, failure, host_.now());
  }
  void on_head(VariantHash variant) override { host_.node().on_head(lookup_, variant); }
  bool confirm_source() override { return host_.node().confirm_source(lookup_, host_.now()); }
  void finish(mesh::FillOutcome outcome, const std::optional<icp::ObjectInfo>& copy) override {
    host_.node().finish(lookup_, outcome, host_.now(), copy);
  }

  Host& host_;
  mesh::LookupId lookup_;
  cache::Fill machine_;
};

}  // namespace dbdcm::simnet
