// The Link's part in digests, pushes and loans.
#include <fmt/format.h>

#include "daemon/link/link.hpp"

namespace dbdcm::link {

std::vector<icp::NodeRecord> Link::live_peers() {
  const std::scoped_lock lock{mutex_};
  std::vector<icp::NodeRecord> live;
  for (const PeerId peer : node_.peers().in_listed_order()) {
    if (peer != mesh::self && node_.peers()[peer].up) live.push_back(node_.peers().record(peer));
  }
  return live;
}

void Link::on_digest(const icp::NodeRecord& peer, std::shared_ptr<const Digest> digest) {
  const std::scoped_lock lock{mutex_};
  node_.wide().on_digest(peer, std::move(digest));
}

std::optional<Link::Published> Link::own_digest() {
  const std::scoped_lock lock{mutex_};
  const CountingDigest* digest = node_.wide().own_digest();
  if (!digest) return std::nullopt;
  return Published{.bytes = digest->bytes(),
                   .tag = fmt::format(R"("{:x}-{:x}")", node_.peers()[mesh::self].boot.value(),
                                      digest->version())};
}

std::vector<mesh::Shipment> Link::take_shipments(const io::Waker& waker) {
  const std::scoped_lock lock{mutex_};
  shipper_ = waker;
  return std::exchange(shipments_, {});
}

void Link::on_departure(const icp::Cargo& cargo, Millis idle) {
  drive([&](Instant now) { node_.wide().trader().on_departure(cargo, idle, now); });
}

void Link::carry_out_wide() {
  const mesh::WideTallies tallies = node_.wide().take_tallies();
  for (const auto& [counter, amount] : {std::pair{Counter::hint_changes, tallies.hint_changes},
                                        {Counter::root_updates, tallies.root_updates},
                                        {Counter::made_offers, tallies.offers_made},
                                        {Counter::declined_offers, tallies.offers_declined}}) {
    if (amount > 0) metrics_.add(counter, amount);
  }
  for (mesh::Shipment& shipment : node_.wide().trader().take_shipments()) {
    if (!left_) shipments_.push_back(std::move(shipment));
  }
  if (!shipments_.empty() && shipper_) shipper_->wake();
}

}  // namespace dbdcm::link
