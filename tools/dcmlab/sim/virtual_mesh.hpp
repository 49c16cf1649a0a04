#pragma once

#include <deque>
#include <memory>
#include <queue>
#include <vector>

#include "protocol/mesh/node.hpp"
#include "tools/dcmlab/report/progress.hpp"
#include "tools/dcmlab/sim/prefetcher.hpp"
#include "tools/dcmlab/sim/store.hpp"
#include "tools/dcmlab/workload/random.hpp"

namespace dbdcm::lab {

/// Numbered places that are used again, with whatever memory their last user left in them.
template <class T>
class Pool {
 public:
  std::uint32_t take() {
    if (free_.empty()) {
      items_.emplace_back();
      return static_cast<std::uint32_t>(items_.size() - 1);
    }
    const std::uint32_t place = free_.back();
    free_.pop_back();
    return place;
  }
  void give_back(std::uint32_t place) { free_.push_back(place); }
  T& operator[](std::uint32_t place) { return items_[place]; }

 private:
  std::deque<T> items_;
  std::vector<std::uint32_t> free_;
};

/// The daemon's mesh::Node for each store, with a clock and a network that exist only as events.
///
/// A node with nothing to do sleeps, and so sends no probes. A log that spans days then costs what
/// its requests cost.
class VirtualMesh {
 public:
  /// The first two must not drive a node.
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void on_next_source(std::uint32_t node, const mesh::NextSource& next) = 0;
    virtual void on_accepted_push(std::uint32_t node, const mesh::AcceptedPush& push) = 0;
    virtual void on_reminder(std::uint32_t subject) = 0;
  };

  /// The nodes have met when it returns.
  VirtualMesh(const System& system, std::deque<SimStore>& stores, Listener& listener,
              Messages& messages, Progress& progress);

  Instant now() const { return now_; }
  void run_until(Instant time);
  /// Until all nodes sleep.
  void run_out();
  void remind(std::uint32_t subject, Duration after);

  /// Lets `action` call the node, and carries out what follows.
  template <class Action>
  void drive(std::uint32_t node, Action action) {
    action(wake(node));
    keep_awake(hosts_[node]);
    carry_out(node);
  }
  const mesh::Node& machine(std::uint32_t node) const { return *hosts_[node].machine; }
  /// A node does not sleep while it has a fill.
  void count_fill(std::uint32_t node, int change) { hosts_[node].fills += change; }

  static std::uint32_t node_at(const Endpoint& endpoint);
  const icp::NodeRecord& record(std::uint32_t node) const { return members_[node].node; }

 private:
  struct Host {
    std::unique_ptr<mesh::Node> machine;
    Instant timer_at = never;
    /// By the first its batches, auctions and checks have fallen due, and by the second its hints.
    Instant busy_until;
    Instant hinting_until;
    int fills = 0;
    std::uint64_t digest_version = 0;
  };
  struct Parcel {
    std::string bytes;
    std::uint32_t from = 0;
    std::uint32_t to = 0;
    bool is_probe = false;
  };
  struct Event {
    enum class Kind : std::uint8_t { parcel, timer, reminder };
    Instant at;
    std::uint64_t order = 0;
    std::uint32_t subject = 0;
    Kind kind = Kind::parcel;
    bool operator>(const Event& other) const {
      return at != other.at ? at > other.at : order > other.order;
    }
  };

  void introduce(Progress& progress);
  mesh::Node& wake(std::uint32_t node);
  void keep_awake(Host& host) const;
  void carry_out(std::uint32_t node);
  void post(std::uint32_t from, std::uint32_t to, mesh::Datagram datagram);
  void set_timer(std::uint32_t node);
  void schedule(Event::Kind kind, std::uint32_t subject, Instant at);
  void run_next();
  void move_clock(Instant time);
  void exchange_digests();

  const System& system_;
  const mesh::Settings& settings_;
  Listener& listener_;
  Messages& messages_;
  std::vector<mesh::Member> members_;
  std::vector<Host> hosts_;
  Prefetcher prefetcher_;
  Pool<Parcel> parcels_;
  std::priority_queue<Event, std::vector<Event>, std::greater<>> agenda_;
  std::uint64_t scheduled_ = 0;
  Instant now_{1h};
  Instant digests_due_ = never;
  double loss_ = 0;
  Random random_;
};

}  // namespace dbdcm::lab
