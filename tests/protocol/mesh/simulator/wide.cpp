#include "cache.hpp"

// Digests, shipments and evictions, after daemon/upstream/background.cpp and daemon/store.
namespace dbdcm::simulator {

icp::ObjectInfo Cache::info_of(const std::string& url) const {
  return {.url = url, .size = mesh_.resource.size};
}

bool Cache::has_fresh(KeyHash key) {
  const auto url = urls_.find(key);
  return url != urls_.end() && holding(url->second, 0) == mesh::Holding::fresh;
}

mesh::FreeSpace Cache::free_space(std::uint64_t /*size*/) {
  return {.victim_idle = residents_.size() < mesh_.plan().capacity
                             ? std::nullopt
                             : residents_.departures()->victim_idle()};
}

void Cache::admit(const std::string& url) {
  urls_.emplace(hash_text(url), url);
  if (mesh_.plan().capacity == SIZE_MAX) return;
  residents_.put({.key = hash_text(url), .size = 1});
  while (residents_.size() > mesh_.plan().capacity) {
    const KeyHash victim = residents_.evict().value();
    lose(urls_.at(victim));
    node_->on_evicted(victim, now());
    for (const Departure& next : residents_.departures()->take_news()) {
      if (has_fresh(next.key))
        node_->wide().replicator().on_departure(info_of(urls_.at(next.key)), next.idle, now());
    }
  }
}

void Cache::carry_out_wide() {
  const mesh::WideCounters counters = node_->wide().take_counters();
  mesh_.counts.hint_changes += static_cast<int>(counters.hint_changes);
  mesh_.counts.root_updates += static_cast<int>(counters.root_updates);
  if (counters.root_updates > 0) mesh_.counts.roots.insert(number_);
  for (const auto& [offer, from] : node_->wide().replicator().take_accepted_pushes()) {
    const std::string& url = offer.object_info.url;
    ++mesh_.counts.pushes[url];
    if (offer.reason == icp::Offer::Reason::evicted)
      residents_.departures()->expect_loan(hash_text(url), offer.idle);
    const mesh::LookupId id = node_->begin({.url = url, .from = from}, now());
    // Like a reload, it is not for clients to join.
    fills_[id] = std::make_shared<Fill>(
        Fill{.order = {.url = url, .reload = true}, .lookup = id, .asked_at = now()});
  }
}

/// Each round hands this node's digest to all who can reach it.
void Cache::publish_digests() {
  after(mesh_.plan().settings.digest_interval, [this] {
    const auto digest =
        std::make_shared<const Digest>(*Digest::parse(*node_->wide().own_digest()->bytes()));
    for (int other = 0; other < mesh_.size(); ++other) {
      if (mesh_[other].is_running() && !mesh_[other].is_plain() &&
          mesh_.are_connected(number_, other)) {
        mesh_[other].node().wide().on_digest(mesh_.members()[number_].node, digest);
      }
    }
    publish_digests();
  });
}

}  // namespace dbdcm::simulator
