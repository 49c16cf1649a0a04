#pragma once

#include <map>
#include <random>

#include "protocol/mesh/holdings.hpp"
#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/settings.hpp"
#include "protocol/mesh/source.hpp"
#include "protocol/mesh/wide/counters.hpp"
#include "protocol/mesh/wide/locality.hpp"

namespace dbdcm::mesh {

/// Limits a rate in bytes a second. One object may overdraw it, but by no more than ten seconds'
/// worth.
class TokenBucket {
 public:
  explicit TokenBucket(std::uint64_t per_second) : per_second_{per_second} {}

  bool covers(std::uint64_t bytes, Instant now) const;
  bool spend(std::uint64_t bytes, Instant now);

 private:
  std::uint64_t per_second_;
  Instant paid_until_;
};

/// Moves copies that no client has asked for yet: pushes, and the loans of Hierarchical GreedyDual.
/// A node only ever offers. The receiver decides, and fetches like any sibling.
class Replicator {
 public:
  Replicator(const Settings& settings, const Peers& peers, LocalityCache& locality, Outbox& outbox,
             Holdings& holdings, WideCounters& counters, std::uint32_t seed);

  /// We have fetched a copy from this peer, so other nodes in the cluster that we share may want it
  /// too.
  void on_shared(const icp::ObjectInfo& object_info, PeerId source, Instant now);
  /// We have fetched a new version. It is offered to `holders`, or to every node if the holders of
  /// the old one are not known.
  void on_updated(const icp::ObjectInfo& object_info,
                  const std::optional<std::vector<PeerId>>& holders, Instant now);
  /// We are about to evict it. If no neighbour has a copy, the one that would lose least is offered
  /// it.
  void on_departure(const icp::ObjectInfo& object_info, Millis idle, Instant now);

  /// `is_being_fetched` says that a fill for its URL is open here.
  void on_offer(PeerId from, std::uint32_t number, const icp::Offer& offer, bool is_being_fetched,
                Instant now);
  void on_bid(PeerId from, std::uint32_t number, const icp::Bid& bid, Instant now);
  /// The fill for an accepted offer has ended, well or not.
  void on_arrival(KeyHash key) { under_way_.erase(key); }

  void on_timer(Instant now);
  Instant deadline() const { return auctions_.empty() ? never : auctions_.begin()->second.ends_at; }
  std::vector<AcceptedPush> take_accepted_pushes() { return std::exchange(accepted_pushes_, {}); }

 private:
  struct Auction {
    icp::Offer offer;
    Instant ends_at;
    /// Nearest first.
    std::vector<std::pair<PeerId, std::optional<icp::Bid>>> bids;
  };

  void offer(PeerId to, const icp::Offer& offer, Instant now);
  icp::Bid bid_for(const icp::Offer& offer, bool is_being_fetched, Instant now);
  bool wants(const icp::Offer& offer, bool is_being_fetched, Instant now);
  bool can_take(const icp::ObjectInfo& object_info, Instant now);
  std::vector<PeerId> neighbours(KeyHash key);
  void close(const Auction& auction, Instant now);

  const Settings& settings_;
  const Peers& peers_;
  LocalityCache& locality_;
  Outbox& outbox_;
  Holdings& holdings_;
  WideCounters& counters_;
  std::minstd_rand random_;
  TokenBucket outward_{settings_.push_budget};
  TokenBucket inward_{settings_.push_budget};
  std::vector<AcceptedPush> accepted_pushes_;
  /// The accepted pushes, each with the time at which it is forgotten in case the driver never
  /// fetches it.
  std::map<KeyHash, Instant> under_way_;
  std::map<std::uint32_t, Auction> auctions_;
  std::uint32_t auctions_held_ = 0;
};

}  // namespace dbdcm::mesh
