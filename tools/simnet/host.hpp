#pragma once

#include "protocol/cache/fill.hpp"
#include "protocol/mesh/node.hpp"
#include "simnet/network.hpp"

namespace dbdcm::simnet {

/// One run of a process on the network: it sends a mesh::Node's datagrams and keeps its timer.
/// It takes over its address from any earlier host, and must live for as long as the clock runs.
class Host {
 public:
  Host(Network& network, NodeId id) : network_{network}, id_{id} { network.hosts_[id] = this; }
  Host(const Host&) = delete;
  Host& operator=(const Host&) = delete;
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
