#pragma once

#include <deque>

#include "simnet/network.hpp"
#include "tools/dcmlab/report/progress.hpp"
#include "tools/dcmlab/sim/prefetcher.hpp"
#include "tools/dcmlab/sim/store.hpp"

namespace dbdcm::lab {

/// A mesh::Node for each store, on a virtual network with the system's geography.
class VirtualMesh final : public simnet::Network {
 public:
  /// Receives what the nodes ask of their fills. It must not call a node from these.
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void on_next_source(std::uint32_t node, const mesh::NextSource& next) = 0;
    virtual void on_accepted_push(std::uint32_t node, const mesh::AcceptedPush& push) = 0;
  };

  /// A host that sleeps while it has nothing to do, and so sends no probes. The time to replay a
  /// log then depends on the number of its requests, and not on how many days it spans.
  class Host final : public simnet::Host {
   public:
    Host(VirtualMesh& mesh, simnet::NodeId id) : simnet::Host{mesh, id}, mesh_{mesh} {}

    /// Wakes the node, lets `action` call it, and does what the node then asks for.
    template <class Action>
    void drive(Action action) {
      wake();
      action();
      keep_awake();
      carry_out();
    }
    /// A host does not sleep while it has a fill.
    void count_fill(int change) { fills_ += change; }

   private:
    friend class VirtualMesh;

    void on_datagram(simnet::NodeId from, const mesh::Datagram& datagram) override;
    void on_timer() override;
    Instant wake_time(Instant deadline) const override;
    void on_next_source(const mesh::NextSource& next) override {
      mesh_.listener_.on_next_source(id(), next);
    }
    void on_accepted_push(const mesh::AcceptedPush& push) override {
      mesh_.listener_.on_accepted_push(id(), push);
    }
    /// A node that has missed a tick would conclude that it was frozen, and distrust its store.
    void wake() { node().purger().on_timer(now()); }
    void keep_awake();

    VirtualMesh& mesh_;
    /// By this time its batches, auctions and checks have fallen due.
    Instant busy_until_;
    /// By this time its hints have been sent.
    Instant hinting_until_;
    int fills_ = 0;
    std::uint64_t digest_version_ = 0;
  };

  /// The nodes have met when it returns.
  VirtualMesh(const System& system, std::deque<SimStore>& stores, Listener& listener,
              Messages& messages, Progress& progress);

  Host& operator[](simnet::NodeId node) { return hosts_[node]; }
  void run_until(Instant time);
  /// Runs until all nodes sleep.
  void run_out();

 private:
  void count(mesh::Traffic traffic) override {
    ++messages_.datagrams.at(static_cast<std::size_t>(traffic));
  }
  Duration route(simnet::NodeId from, simnet::NodeId to, mesh::Traffic traffic) override;
  void exchange_digests_due_by(Instant time);

  const System& system_;
  const mesh::Settings& settings_;
  Listener& listener_;
  Messages& messages_;
  std::deque<Host> hosts_;
  Prefetcher prefetcher_;
  Instant digests_due_ = never;
};

}  // namespace dbdcm::lab
