#include "protocol/mesh/wide/wide_area.hpp"

namespace dbdcm::mesh {

WideArea::WideArea(const Settings& settings, Peers& peers, Outbox& outbox, Holdings& holdings,
                   std::span<HintTable::Set> hint_memory)
    : settings_{settings},
      peers_{peers},
      locator_{settings, peers, outbox},
      replicator_{
          settings, peers, locality_, outbox, holdings, counters_, peers[self].boot.value()} {
  const Search search = settings.algorithms().search;
  if (search == Search::read_hint)
    hinter_.emplace(settings, peers, locality_, outbox, holdings, counters_, hint_memory);
  if (search == Search::read_digests) own_digest_.emplace();
}

std::vector<PeerId> WideArea::likely_holders(std::string_view url) const {
  std::vector<PeerId> holders;
  if (const auto holder = hinter_ ? hinter_->holder_of(hash_text(url)) : std::nullopt)
    holders.push_back(*holder);
  if (digests_.empty()) return holders;
  const DigestKey key = digest_key(url);
  for (const auto& [peer, digest] : digests_) {
    if (peers_[peer].up && digest->may_have(key)) holders.push_back(peer);
  }
  // Holders that are equally near are ranked differently by each asker, which spreads the load.
  std::ranges::sort(holders, {}, [&](PeerId peer) {
    return std::pair{peers_.distance(peer),
                     scramble(key[0] ^ peers_[peer].name_hash ^ peers_[self].name_hash)};
  });
  holders.resize(std::min<std::size_t>(holders.size(), settings_.alpha));
  return holders;
}

void WideArea::on_false_hit(KeyHash key, PeerId holder, Instant now) {
  if (hinter_) hinter_->on_false_hint(key, holder, now);
}

void WideArea::on_stored(std::string_view url, Instant now) {
  if (hinter_) hinter_->on_stored(hash_text(url), now);
  if (own_digest_) own_digest_->add(url);
}

void WideArea::on_gone(KeyHash key, Instant now) {
  if (hinter_) hinter_->on_gone(key, now);
  if (own_digest_) own_digest_->remove(key);
}

void WideArea::on_store_loaded(Instant now) {
  if (hinter_) hinter_->mend(std::nullopt, now);
}

void WideArea::on_peer_changed(PeerId peer, Instant now) {
  const bool is_here = peers_[peer].boot.has_value();
  if (is_here) locator_.on_arrival(peer, now);
  if (hinter_) is_here ? hinter_->mend(peer, now) : hinter_->on_death(now);
}

void WideArea::on_peer_ended(PeerId peer) {
  digests_.erase(peer);
  if (hinter_ && peers_[peer].boot) hinter_->on_restart(peer);
}

bool WideArea::on_message(PeerId from, const icp::Message& message, bool is_being_fetched,
                          Instant now) {
  if (const auto* hints = std::get_if<icp::Hints>(&message.body)) {
    if (hinter_) hinter_->on_hints(from, *hints, now);
  } else if (const auto* hello = std::get_if<icp::Hello>(&message.body)) {
    const std::uint64_t version = peers_.version();
    locator_.on_hello(from, message.number, *hello, now);
    if (hinter_ && peers_.version() != version) hinter_->mend(from, now);
  } else if (const auto* offer = std::get_if<icp::Offer>(&message.body)) {
    replicator_.on_offer(from, message.number, *offer, is_being_fetched, now);
  } else if (const auto* bid = std::get_if<icp::Bid>(&message.body)) {
    replicator_.on_bid(from, message.number, *bid, now);
  } else {
    return false;
  }
  return true;
}

void WideArea::on_timer(Instant now) {
  const std::uint64_t version = peers_.version();
  locator_.on_timer(now);
  replicator_.on_timer(now);
  if (!hinter_) return;
  // Our location has changed, because we have found another landmark.
  if (peers_.version() != version) hinter_->mend(self, now);
  hinter_->on_timer(now);
}

Instant WideArea::deadline() const {
  return std::min(
      {locator_.deadline(), replicator_.deadline(), hinter_ ? hinter_->deadline() : never});
}

void WideArea::on_digest(const icp::NodeRecord& peer, std::shared_ptr<const Digest> digest) {
  const auto place = peers_.named(peer);
  if (!place || place == self) return;
  digests_[*place] = std::move(digest);
  if (!digests_[*place]) digests_.erase(*place);
}

}  // namespace dbdcm::mesh
