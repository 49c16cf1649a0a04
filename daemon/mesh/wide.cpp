// The Link's part in digests, pushes and loans.
#include <fmt/format.h>

#include "daemon/mesh/link.hpp"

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

std::vector<mesh::AcceptedPush> Link::take_accepted_pushes(const io::Waker& waker) {
  const std::scoped_lock lock{mutex_};
  shipper_ = waker;
  return std::exchange(accepted_pushes_, {});
}

void Link::on_departure(const icp::ObjectInfo& object_info, Millis idle) {
  drive([&](Instant now) { node_.wide().replicator().on_departure(object_info, idle, now); });
}

void Link::carry_out_wide() {
  const mesh::WideCounters counters = node_.wide().take_counters();
  for (const auto& [counter, amount] : {std::pair{Counter::hint_changes, counters.hint_changes},
                                        {Counter::root_updates, counters.root_updates},
                                        {Counter::made_offers, counters.offers_made},
                                        {Counter::declined_offers, counters.offers_declined}}) {
    if (amount > 0) metrics_.add(counter, amount);
  }
  for (mesh::AcceptedPush& push : node_.wide().replicator().take_accepted_pushes()) {
    if (!left_) accepted_pushes_.push_back(std::move(push));
  }
  if (!accepted_pushes_.empty() && shipper_) shipper_->wake();
}

}  // namespace dbdcm::link
