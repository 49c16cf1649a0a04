#include "cache.hpp"

// A cache's background work: digests, pushes and evictions.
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
    node().on_evicted(victim, now());
    for (const Departure& next : residents_.departures()->take_news()) {
      if (has_fresh(next.key))
        node().wide().replicator().on_departure(info_of(urls_.at(next.key)), next.idle, now());
    }
  }
}

void Cache::count_hints() {
  const mesh::WideCounters counters = node().wide().take_counters();
  mesh_.counts.hint_changes += static_cast<int>(counters.hint_changes);
  mesh_.counts.root_updates += static_cast<int>(counters.root_updates);
  if (counters.root_updates > 0) mesh_.counts.roots.insert(number());
}

void Cache::on_accepted_push(const mesh::AcceptedPush& push) {
  const std::string& url = push.offer.object_info.url;
  ++mesh_.counts.pushes[url];
  if (push.offer.reason == icp::Offer::Reason::evicted) {
    residents_.departures()->expect_loan(hash_text(url), push.offer.idle);
  }
  // It is marked as a reload so that no client joins it before its head has come.
  after(0s, [this, url, from = push.from] {
    begin_fill({.url = url, .reload = true}, {.url = url, .from = from});
  });
}

void Cache::publish_digests() {
  after(mesh_.plan().settings.digest_interval, [this] {
    mesh_.share_digest(id());
    publish_digests();
  });
}

}  // namespace dbdcm::simulator
