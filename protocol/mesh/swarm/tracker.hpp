#pragma once

#include <map>

#include "protocol/mesh/peers.hpp"
#include "protocol/mesh/swarm/holder_map.hpp"

namespace dbdcm::mesh {

/// The owner's side of sharing large objects. For each run it names the holder with the most upload
/// to spare, or else makes the asker the one who fetches it from the origin. Like the directory, it
/// may forget or be wrong, which costs a refusal or a second fetch and never a wrong byte.
class Tracker {
 public:
  static constexpr std::size_t most_swarms = 1024;
  /// In all swarms together.
  static constexpr std::size_t most_spans = 16'384;

  explicit Tracker(const Peers& peers) : peers_{peers} {}

  /// There is no answer if a run that is under way should stay with its source.
  std::optional<icp::Grant> on_ask(PeerId asker, std::uint32_t number, const icp::Ask& ask,
                                   Instant now);
  void on_done(PeerId from, const icp::Done& done, Instant now);
  void on_have(const icp::Have& have, Instant now);
  /// The peer has no whole copy of the key any more.
  void on_del(PeerId peer, KeyHash key);
  /// Drops what is known of a peer that has restarted or left the list.
  void forget(PeerId peer);

  /// A live node that has some part of the key, and so can supply its head.
  std::optional<PeerId> any_holder(KeyHash key, PeerId except) const;
  std::size_t spans() const { return spans_; }

 private:
  struct Swarm {
    HolderMap parts;
    /// A few nodes that have all of it, the oldest first.
    std::vector<PeerId> seeds;
    /// The highest peak rate of any node, and the rate of the latest run from the origin.
    std::uint64_t best_rate = 0;
    std::uint64_t latest_origin_run = 0;
    /// It has too many nodes for one chain.
    bool has_branches = false;
    PeerId last_asker = self;
    Instant last_ask;
    Instant company_until;
    Instant last_use;
  };

  /// What is known of a node's link, over all swarms.
  struct Link {
    /// The runs that it has been named for and that have not ended.
    unsigned uploads = 0;
    Instant last_named;
    std::uint64_t peak_rate = 0;
    Instant peak_time;
  };

  template <class Change>
  void with_swarm(const icp::SwarmId& id, std::uint64_t offset, Instant now, Change change);
  std::optional<icp::Grant> grant(Swarm& swarm, PeerId asker, std::uint32_t number,
                                  const icp::Ask& ask);
  std::vector<RunHolder> sources_for(const Swarm& swarm, PeerId asker, const icp::Ask& ask) const;
  bool can_supply(const RunHolder& holder, PeerId asker, const icp::Ask& ask) const;
  bool should_move(const Swarm& swarm, const icp::Ask& ask,
                   const std::optional<RunHolder>& best) const;
  static std::uint64_t end_of_sibling_run(const Swarm& swarm, PeerId source, const icp::Ask& ask);
  std::uint64_t end_of_origin_run(const Swarm& swarm, PeerId asker, const icp::Ask& ask) const;
  icp::Grant describe(const Swarm& swarm, const icp::SwarmId& id, const RunHolder& run) const;

  void list(Swarm& swarm, http::ByteRange range, const RunHolder& holder);
  void note_peak(Swarm& swarm, PeerId peer, std::uint64_t rate);
  unsigned uploads(PeerId peer) const;
  double slowness(const Swarm& swarm, PeerId peer) const;
  double cost(const Swarm& swarm, PeerId peer, unsigned further_uploads = 0) const;

  const Peers& peers_;
  std::map<icp::SwarmId, Swarm> swarms_;
  /// By peer. It is empty until there is a swarm.
  std::vector<Link> links_;
  std::size_t spans_ = 0;
  /// The time of the message in hand.
  Instant now_;
};

}  // namespace dbdcm::mesh
