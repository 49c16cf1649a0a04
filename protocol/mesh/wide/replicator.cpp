#include "protocol/mesh/wide/replicator.hpp"

#include <algorithm>

namespace dbdcm::mesh {
namespace {

using Reason = icp::Offer::Reason;
using BidKind = icp::Bid::Kind;

constexpr std::size_t most_under_way = 64;
constexpr std::size_t most_auctions = 1024;
constexpr std::size_t most_neighbours = 8;
constexpr Duration longest_push = 30s;
/// Even the smallest object is charged this much, for its offer, its request and its head.
constexpr std::uint64_t least_cost = 1024;

/// Ranks a bid. A higher value means that the bidder would lose less by taking the copy.
Millis appeal_of(const icp::Bid& bid) {
  if (bid.kind == BidKind::has_room) return Millis::max();
  return bid.kind == BidKind::would_evict ? bid.idle : Millis::min();
}

}  // namespace

bool TokenBucket::covers(std::uint64_t bytes, Instant now) const {
  return bytes / 10 <= per_second_ && paid_until_ < now;
}

bool TokenBucket::spend(std::uint64_t bytes, Instant now) {
  if (!covers(bytes, now)) return false;
  const std::chrono::duration<double> cost{static_cast<double>(std::max(bytes, least_cost)) /
                                           static_cast<double>(per_second_)};
  paid_until_ = std::max(paid_until_, now - 1s) + std::chrono::ceil<Duration>(cost);
  return true;
}

Replicator::Replicator(const Settings& settings, const Peers& peers, LocalityCache& locality,
                       Outbox& outbox, Holdings& holdings, WideCounters& counters,
                       std::uint32_t seed)
    : settings_{settings},
      peers_{peers},
      locality_{locality},
      outbox_{outbox},
      holdings_{holdings},
      counters_{counters},
      random_{seed} {}

void Replicator::offer(PeerId to, const icp::Offer& offer, Instant now) {
  if (to == self || !peers_[to].boot || !outward_.spend(offer.object_info.size, now)) return;
  ++counters_.offers_made;
  outbox_.send(to, 0, offer, Traffic::offer);
}

void Replicator::on_shared(const icp::ObjectInfo& object_info, PeerId source, Instant now) {
  if (settings_.push_shared == PushShared::off) return;
  const Locality& tree = locality_.get();
  const auto depth = tree.meeting_depth(source);
  if (!depth || source == self) return;
  for (const Locality::Cluster& part : tree.parts(*depth)) {
    std::vector<PeerId> lacking;
    for (std::size_t place = 0; place < part.size(); ++place) {
      if (part[place] != self && part[place] != source) lacking.push_back(part[place]);
    }
    const std::size_t have = part.size() - lacking.size();
    std::size_t wanted = settings_.push_shared == PushShared::one ? 1 : (part.size() + 1) / 2;
    if (settings_.push_shared == PushShared::all) wanted = part.size();
    for (std::size_t chosen = 0; have + chosen < wanted; ++chosen) {
      std::swap(lacking[chosen], lacking[chosen + (random_() % (lacking.size() - chosen))]);
      offer(lacking[chosen], {.reason = Reason::shared, .object_info = object_info}, now);
    }
  }
}

void Replicator::on_updated(const icp::ObjectInfo& object_info,
                            const std::optional<std::vector<PeerId>>& holders, Instant now) {
  if (!settings_.push_on_update) return;
  const icp::Offer news{.reason = Reason::updated, .object_info = object_info};
  if (holders) {
    for (const PeerId holder : *holders) offer(holder, news, now);
    return;
  }
  // Few nodes will accept the offer, so the budget is charged for one copy.
  if (!outward_.spend(object_info.size, now)) return;
  for (const Candidate& node : peers_.owners()) {
    if (node.peer == self) continue;
    ++counters_.offers_made;
    outbox_.send(node.peer, 0, news, Traffic::offer);
  }
}

/// Returns the nearest nodes. Every node breaks ties in the same way for a key, so that its evicted
/// copies are offered to the same neighbour and duplicates are noticed.
std::vector<PeerId> Replicator::neighbours(KeyHash key) {
  const Locality& tree = locality_.get();
  if (tree.leaf_depth() == 0) return {};
  unsigned depth = tree.leaf_depth() - 1;
  while (depth > 0 && tree.cluster(depth).size() <= most_neighbours) --depth;
  const Locality::Cluster& cluster = tree.cluster(depth);
  std::vector<std::tuple<Distance, unsigned, std::uint64_t, PeerId>> ranked;
  for (std::size_t place = 0; place < cluster.size(); ++place) {
    const PeerId peer = cluster[place];
    if (peer == self) continue;
    ranked.emplace_back(peers_.distance(peer),
                        Locality::deepest - tree.meeting_depth(peer).value_or(0),
                        scramble(key ^ peers_[peer].name_hash), peer);
  }
  const auto end =
      ranked.begin() + static_cast<std::ptrdiff_t>(std::min(ranked.size(), most_neighbours));
  std::ranges::partial_sort(ranked, end);
  std::vector<PeerId> nearest;
  std::transform(ranked.begin(), end, std::back_inserter(nearest),
                 [](const auto& entry) { return std::get<PeerId>(entry); });
  return nearest;
}

void Replicator::on_departure(const icp::ObjectInfo& object_info, Millis idle, Instant now) {
  if (!settings_.lends || auctions_.size() == most_auctions ||
      !outward_.covers(object_info.size, now))
    return;
  Auction auction{.offer = {.reason = Reason::inquiry, .object_info = object_info, .idle = idle},
                  .ends_at = now + settings_.timeout};
  // Higher numbers are reserved for an operator's queries and for probes.
  const std::uint32_t number = ++auctions_held_ % 0x7fff'ffff;
  for (const PeerId peer : neighbours(hash_text(object_info.url))) {
    auction.bids.emplace_back(peer, std::nullopt);
    outbox_.send(peer, number, auction.offer, Traffic::offer);
  }
  if (!auction.bids.empty()) auctions_.emplace(number, std::move(auction));
}

bool Replicator::can_take(const icp::ObjectInfo& object_info, Instant now) {
  if (under_way_.size() == most_under_way)
    std::erase_if(under_way_, [now](const auto& entry) { return entry.second <= now; });
  return under_way_.size() < most_under_way && inward_.covers(object_info.size, now);
}

icp::Bid Replicator::bid_for(const icp::Offer& offer, bool is_being_fetched, Instant now) {
  if (is_being_fetched || holdings_.holding(offer.object_info.url, 0) >= Holding::filling)
    return {.kind = BidKind::has_copy};
  if (!settings_.lends || !can_take(offer.object_info, now)) return {};
  const FreeSpace free_space = holdings_.free_space(offer.object_info.size);
  if (!free_space.could_hold_it) return {};
  return free_space.victim_idle
             ? icp::Bid{.kind = BidKind::would_evict, .idle = *free_space.victim_idle}
             : icp::Bid{.kind = BidKind::has_room};
}

bool Replicator::wants(const icp::Offer& offer, bool is_being_fetched, Instant now) {
  // The admission test: a loan displaces only what has gone unused for longer.
  if (offer.reason == Reason::evicted)
    return appeal_of(bid_for(offer, is_being_fetched, now)) > offer.idle;
  const Holding holding = holdings_.holding(offer.object_info.url, 0);
  const bool is_of_use =
      offer.reason == Reason::updated
          ? settings_.push_on_update && holding == Holding::unusable
          : settings_.push_shared != PushShared::off && holding < Holding::filling;
  return is_of_use && !is_being_fetched && can_take(offer.object_info, now) &&
         holdings_.free_space(offer.object_info.size).could_hold_it;
}

void Replicator::on_offer(PeerId from, std::uint32_t number, const icp::Offer& offer,
                          bool is_being_fetched, Instant now) {
  const KeyHash key = hash_text(offer.object_info.url);
  const auto earlier = under_way_.find(key);
  is_being_fetched = is_being_fetched || (earlier != under_way_.end() && now < earlier->second);
  if (offer.reason == Reason::inquiry)
    return outbox_.send(from, number, bid_for(offer, is_being_fetched, now), Traffic::offer);
  if (!wants(offer, is_being_fetched, now)) {
    ++counters_.offers_declined;
    return;
  }
  inward_.spend(offer.object_info.size, now);
  under_way_[key] = now + longest_push;
  accepted_pushes_.push_back({.offer = offer, .from = peers_.record(from)});
}

void Replicator::on_bid(PeerId from, std::uint32_t number, const icp::Bid& bid, Instant now) {
  const auto auction = auctions_.find(number);
  if (auction == auctions_.end()) return;
  auto& bids = auction->second.bids;
  for (auto& [peer, its_bid] : bids) {
    if (peer == from) its_bid = bid;
  }
  // Bids from a farther cluster matter only if no node in the nearest has a copy or will take one.
  const Distance nearest = peers_.distance(bids.front().first);
  bool is_settled = false;
  for (const auto& [peer, its_bid] : bids) {
    if (is_settled && peers_.distance(peer) != nearest) break;
    if (!its_bid) return;
    is_settled = is_settled || its_bid->kind == BidKind::has_copy ||
                 appeal_of(*its_bid) > auction->second.offer.idle;
  }
  close(auctions_.extract(auction).mapped(), now);
}

void Replicator::on_timer(Instant now) {
  while (deadline() <= now) close(auctions_.extract(auctions_.begin()).mapped(), now);
}

/// Offers the copy to the best bidder in the nearest cluster that can take it, unless a node that
/// near has a copy already.
void Replicator::close(const Auction& auction, Instant now) {
  std::optional<PeerId> taker;
  Millis best = auction.offer.idle;
  for (const auto& [peer, bid] : auction.bids) {
    if (taker && peers_.distance(peer) != peers_.distance(*taker)) break;
    if (!bid) continue;
    if (bid->kind == BidKind::has_copy) return;
    if (appeal_of(*bid) <= best) continue;
    best = appeal_of(*bid);
    taker = peer;
  }
  if (taker)
    offer(*taker,
          {.reason = Reason::evicted,
           .object_info = auction.offer.object_info,
           .idle = auction.offer.idle},
          now);
}

}  // namespace dbdcm::mesh
