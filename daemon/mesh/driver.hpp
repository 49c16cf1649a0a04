#pragma once

#include <mutex>
#include <unordered_map>

#include "daemon/io/mailbox.hpp"
#include "daemon/mesh/hint_file.hpp"
#include "daemon/mesh/holdings.hpp"
#include "daemon/mesh/inquiries.hpp"
#include "daemon/mesh/peer_log.hpp"
#include "protocol/mesh/node.hpp"

namespace dbdcm::mesh {

/// Runs the node's state machine on a socket and a clock, and decides nothing. Any thread may call
/// it: a miss sends its datagrams from its own thread, and one loop receives for all.
class MeshDriver {
 public:
  using OnPush = std::function<void(AcceptedPush)>;

  MeshDriver(const StartupConfig& config, io::Loop& loop, IcpSockets sockets, store::Store& store,
             Downloads& downloads, Metrics& metrics, std::uint32_t boot);

  /// What the store must be started with.
  store::Listener store_listener();
  /// Starts receiving and keeping time, after the store has started. `on_push` gets each offer that
  /// the node accepts. It is called under the lock.
  void start(OnPush on_push);
  /// Tells the peers that we are going, and falls silent.
  void leave();
  /// Falls silent without a word, since another process goes on as this node. From now on the node
  /// is not driven: fills go upstream, and purges end at once with an empty report.
  void retire();
  /// Call it on the loop after retire().
  void close_sockets();
  bool is_retired() const { return is_retired_; }
  int socket() { return transport_.socket().fd(); }

  /// Calls `event(node, now)` under the lock, and then carries out what the node wants done.
  template <class Event>
  void drive(Event event) {
    const std::scoped_lock lock{mutex_};
    if (is_retired_) return;
    event(node_, net::now());
    carry_out(nullptr);
  }
  /// Returns `question(node)`, which is called under the lock and must change nothing.
  template <class Question>
  auto read(Question question) {
    const std::scoped_lock lock{mutex_};
    return question(node_);
  }
  bool has_peer_at(const Address& address) {
    return read([&](const Node& node) { return node.peers().has_address(address); });
  }

  void set_members(const std::string& our_name, const std::vector<Member>& members);
  /// The names that should give members and do not. No purge is complete while there are any.
  void set_unresolved(std::vector<std::string> names);
  /// The callback hears, under the lock, of each sign that the member list is out of date.
  void on_outdated_members(std::function<void()> callback);

  /// Each source that the mesh names goes to the mailbox, which must last until end_lookup().
  LookupId begin_lookup(LookupRequest request, io::Mailbox<NextSource>& mailbox);
  /// Returns false if no next source will come, because the node has retired.
  bool on_source_failure(LookupId id, const SourceFailure& failure);
  void end_lookup(LookupId id, FillOutcome outcome, const std::optional<icp::ObjectInfo>& copy);

  /// Purges here and on every dbdcm peer. `loop` is the caller's.
  io::Task<PurgeReport> purge(io::Loop& loop, icp::Purge purge);
  /// An unsafe method has changed the URL. Drops our copy, and those of the other nodes.
  void invalidate(const std::string& url, bool uses_mesh);
  /// False while the node finds out what was purged while it was away.
  bool is_caught_up() const { return net::now() < trusted_until_.load(); }

  bool was_offered_lately(KeyHash key) { return holdings_.was_offered_lately(key); }
  /// The address that our datagrams and connections to siblings leave from, if we know ours.
  std::optional<Address> source_address();

 private:
  friend class Inspector;
  using Arrival = IcpTransport::Arrival;

  io::Task<> receive(io::UdpSocket& socket, bool is_group);
  void on_datagram(const Arrival& arrival, bool to_group);
  void on_timer();
  // These need the lock.
  void carry_out(const Arrival* cause);
  void count_events();
  void deliver_results();
  void set_timer();

  const StartupConfig& config_;
  io::Loop& loop_;
  store::Store& store_;
  Downloads& downloads_;
  Metrics& metrics_;
  std::atomic<Instant> trusted_until_;
  std::unique_ptr<HintFile> hints_;

  std::mutex mutex_;
  StoreHoldings holdings_;
  Node node_;
  IcpTransport transport_;
  Inquiries inquiries_{node_.peers(), transport_};
  PeerLog peer_log_;
  std::vector<std::string> unresolved_;
  std::unordered_map<LookupId, io::Mailbox<NextSource>*> lookups_;
  std::map<icp::PurgeId, io::Mailbox<PurgeReport>*> purges_;
  OnPush on_push_;
  std::function<void()> on_outdated_members_ = [] {};
  /// Only the loop's own thread may touch the timer.
  io::Timer timer_{loop_, [this] { on_timer(); }};
  Instant timer_set_for_ = never;
  std::vector<io::Task<>> receivers_;
  std::atomic<bool> is_retired_ = false;
};

}  // namespace dbdcm::mesh
