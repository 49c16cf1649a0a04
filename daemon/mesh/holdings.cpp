#include "daemon/mesh/holdings.hpp"

#include "daemon/store/disk/disk.hpp"
#include "daemon/telemetry/log.hpp"
#include "protocol/cache/large_object.hpp"

namespace dbdcm::mesh {

Holding StoreHoldings::holding_in(const store::Entry* entry, KeyHash key, VariantHash variant) {
  if (entry && entry->has_objects()) {
    return entry->holding(variant, net::wall_now(), store_.distrusted_until());
  }
  return store_.disk() ? store_.disk()->index().holding(key, net::wall_now()) : Holding::nothing;
}

Holding StoreHoldings::holding(std::string_view url, VariantHash variant) {
  const store::Key key{url};
  const Holding found = holding_in(store_.memory().lock(key).entry(), key.hash, variant);
  if (found >= Holding::filling) offered_.add(key.hash);
  return found;
}

bool StoreHoldings::has_pieces(std::string_view url) {
  const store::Key key{url};
  const std::vector<store::ObjectPtr> objects = store_.peek(key);
  if (objects.empty()) return store_.disk() && store_.disk()->index().has_rows(key.hash);
  return std::ranges::any_of(objects, [](const store::ObjectPtr& object) {
    return cache::is_large(*object, object->body->length()) &&
           net::wall_now() < object->fresh_until();
  });
}

icp::Parts StoreHoldings::parts(std::string_view url) {
  const std::vector<store::ObjectPtr> objects = store_.peek(store::Key{url});
  if (objects.empty()) return {};
  const store::Body& body = *objects.back()->body;
  if (!cache::is_large(*objects.back(), body.length())) return {};
  const http::Extents present = body.extents();
  icp::Parts parts{
      .length = body.length().value(), .bytes_present = present.bytes(), .present = present.runs()};
  if (const auto shared = downloads_.find(body)) {
    parts.arriving = shared->read([](const Download& download) { return download.arriving(); });
  }
  parts.present.resize(std::min(parts.present.size(), icp::Parts::most_listed));
  parts.arriving.resize(std::min(parts.arriving.size(), icp::Parts::most_listed));
  return parts;
}

bool StoreHoldings::has_fresh(KeyHash key) {
  return holding_in(store_.memory().lock(key).entry(), key, 0) == Holding::fresh;
}

std::vector<KeyHash> StoreHoldings::held_keys() {
  store::Disk* disk = store_.disk();
  std::vector<KeyHash> keys = disk ? disk->index().keys() : std::vector<KeyHash>{};
  for (const KeyHash key : store_.memory().keys()) {
    if (!disk || !disk->index().has_rows(key)) keys.push_back(key);
  }
  return keys;
}

std::vector<KeyHash> StoreHoldings::partly_held_keys() {
  return store_.disk() ? store_.disk()->index().partial_keys() : std::vector<KeyHash>{};
}

FreeSpace StoreHoldings::free_space(std::uint64_t size) {
  if (size > store_.largest_body()) return {.could_hold_it = false};
  if (store::Disk* disk = store_.disk()) {
    return {.victim_idle = disk->has_room_for(size) ? std::nullopt : disk->index().victim_idle()};
  }
  // A full cache is never quite full, so a little room does not count.
  const store::Budget& budget = store_.budget();
  const bool has_room =
      budget.used() + size + (budget.limit() / Departures::share) < budget.limit();
  return {.victim_idle = has_room ? std::nullopt : store_.memory().victim_idle()};
}

void StoreHoldings::purge(const icp::Purge& purge) {
  const std::vector<KeyHash> gone = store_.purge(purge);
  if (collects_purged_) purged_.insert(purged_.end(), gone.begin(), gone.end());
}

void StoreHoldings::distrust_all() {
  // A node that is new to the mesh has missed purges too, but has nothing that they could concern.
  if (!store_.is_empty()) {
    metrics_.add(Counter::distrusts);
    log::warning(
        "this node has missed purges that its peers no longer remember, so all that it has stored "
        "now counts as stale");
  }
  store_.distrust_all();
}

}  // namespace dbdcm::mesh
