// What the Store tells the mesh.
#include "daemon/store/disk/disk.hpp"
#include "daemon/store/shard.hpp"

namespace dbdcm::store {
namespace {

constexpr Duration unshareable_memory = 30s;
constexpr Duration offer_memory = 5s;

}  // namespace

void Store::note_unshareable(KeyHash key, bool unshareable) {
  Shard& shard = shard_of(key);
  const std::scoped_lock lock{shard.mutex};
  unshareable ? shard.unshareable.note(key, unshareable_memory) : shard.unshareable.forget(key);
}

bool Store::is_known_unshareable(KeyHash key) {
  Shard& shard = shard_of(key);
  const std::scoped_lock lock{shard.mutex};
  return shard.unshareable.has(key);
}

bool Store::was_offered_lately(KeyHash key) {
  Shard& shard = shard_of(key);
  const std::scoped_lock lock{shard.mutex};
  return shard.offered.has(key);
}

mesh::Holding Store::holding(std::string_view url, VariantHash variant) {
  const Key key{url};
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  const Entry* entry = entry_of(shard, key);
  auto holding = mesh::Holding::nothing;
  if (entry && entry->has_objects()) {
    holding = entry->holding(variant, io::wall_now(), distrusted_until_);
  } else if (disk_) {
    holding = disk_->index().holding(key.hash, io::wall_now());
  }
  if (holding >= mesh::Holding::filling) shard.offered.note(key.hash, offer_memory);
  return holding;
}

std::vector<KeyHash> Store::held_keys() {
  std::vector<KeyHash> keys = disk_ ? disk_->index().keys() : std::vector<KeyHash>{};
  const std::scoped_lock lock{residents_mutex_};
  residents_.for_each([&](Slot, KeyHash key) {
    if (!disk_ || !disk_->index().has_rows(key)) keys.push_back(key);
  });
  return keys;
}

std::vector<ObjectPtr> Store::peek(const Key& key) {
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  const Entry* entry = entry_of(shard, key);
  return entry ? entry->objects() : std::vector<ObjectPtr>{};
}

std::vector<std::pair<std::string, ObjectPtr>> Store::list(std::string_view prefix,
                                                           std::size_t most) {
  std::vector<std::pair<std::string, ObjectPtr>> found;
  for (Shard& shard : shards_) {
    const std::scoped_lock lock{shard.mutex};
    for (const auto& [key, entry] : shard.entries) {
      if (found.size() == most) return found;
      if (!entry->has_objects() || !entry->url().starts_with(prefix)) continue;
      found.emplace_back(entry->url(), entry->objects().back());
    }
  }
  return found;
}

bool Store::has_fresh(KeyHash key) {
  Shard& shard = shard_of(key);
  const std::scoped_lock lock{shard.mutex};
  if (const auto found = shard.entries.find(key);
      found != shard.entries.end() && found->second->has_objects()) {
    return found->second->holding(0, io::wall_now(), distrusted_until_) == mesh::Holding::fresh;
  }
  return disk_ && disk_->index().holding(key, io::wall_now()) == mesh::Holding::fresh;
}

std::uint64_t Store::largest_body() const {
  return disk_ ? disk_->largest_body() : budget_.limit() / 2;
}

mesh::FreeSpace Store::free_space(std::uint64_t size) {
  if (size > largest_body()) return {.could_hold_it = false};
  if (disk_)
    return {.victim_idle = disk_->has_room_for(size) ? std::nullopt : disk_->index().victim_idle()};
  const std::scoped_lock lock{residents_mutex_};
  // A full cache is never quite full, so a little room does not count.
  const bool has_room =
      budget_.used() + size + (budget_.limit() / Departures::share) < budget_.limit();
  return {.victim_idle = has_room || !residents_.departures()
                             ? std::nullopt
                             : residents_.departures()->victim_idle()};
}

void Store::expect_loan(KeyHash key, Millis idle) {
  if (disk_) return disk_->index().expect_loan(key, idle);
  const std::scoped_lock lock{residents_mutex_};
  if (residents_.departures()) residents_.departures()->expect_loan(key, idle);
}

void Store::announce_departures(const std::vector<Departure>& departures) {
  for (const Departure& departure : departures) {
    Shard& shard = shard_of(departure.key);
    std::unique_lock lock{shard.mutex};
    const auto found = shard.entries.find(departure.key);
    const ObjectPtr object = found == shard.entries.end() ? nullptr : found->second->select({});
    const auto object_info =
        object ? object->info(found->second->url(), io::wall_now()) : std::nullopt;
    lock.unlock();
    if (object_info) listener_.on_departure(*object_info, departure.idle);
  }
}

}  // namespace dbdcm::store
