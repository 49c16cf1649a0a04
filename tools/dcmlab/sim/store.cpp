#include "tools/dcmlab/sim/store.hpp"

#include <algorithm>
#include <charconv>

namespace dbdcm::lab {
namespace {

constexpr std::string_view url_start = "sim:/";

/// An eviction names only the key, so the object's number is encoded in the key.
KeyHash resident_key(ObjectId object) {
  return (scramble(object) << 32U) | object;
}

ObjectId resident_with(KeyHash key) {
  return static_cast<ObjectId>(key);
}

}  // namespace

std::string url_of(ObjectId object) {
  return std::string{url_start}.append(std::to_string(object));
}

ObjectId object_at(std::string_view url) {
  ObjectId object = 0;
  std::from_chars(url.begin() + url_start.size(), url.end(), object);
  return object;
}

Catalog::Catalog(const std::vector<std::uint64_t>& sizes) {
  states_.reserve(sizes.size());
  for (const std::uint64_t size : sizes) states_.push_back({.size = size});
}

void Catalog::change(ObjectId object) {
  State& state = states_[object];
  ++state.version;
  state.copies = 0;
  if (state.next_fetch != Served::compulsory) state.next_fetch = Served::communication;
}

Served Catalog::fetch(ObjectId object) {
  State& state = states_[object];
  const Served reason = std::exchange(state.next_fetch, Served::capacity);
  return state.copies > 0 ? Served::unlocated : reason;
}

void Catalog::add_copy(ObjectId object, Version version) {
  if (states_[object].version == version) ++states_[object].copies;
}

void Catalog::remove_copy(ObjectId object, Version version) {
  if (states_[object].version == version) --states_[object].copies;
}

std::optional<ObjectId> Catalog::object_with(KeyHash key) {
  if (by_key_.empty()) {
    for (ObjectId object = 0; object < states_.size(); ++object) {
      by_key_[hash_text(url_of(object)) >> 3U] = object;
    }
  }
  const auto found = by_key_.find(key >> 3U);
  return found == by_key_.end() ? std::nullopt : std::optional{found->second};
}

Version SimStore::version_held(ObjectId object) const {
  const auto found = versions_.find(object);
  return found == versions_.end() ? 0 : found->second;
}

mesh::Holding SimStore::holding_of(ObjectId object) const {
  if (!residents_.find(resident_key(object))) return mesh::Holding::nothing;
  return version_held(object) == catalog_.version_of(object) ? mesh::Holding::fresh
                                                             : mesh::Holding::unusable;
}

bool SimStore::use(ObjectId object) {
  if (holding_of(object) != mesh::Holding::fresh) return false;
  residents_.touch(resident_key(object));
  return true;
}

void SimStore::forget(ObjectId object) {
  catalog_.remove_copy(object, version_held(object));
  if (!versions_.empty()) versions_.erase(object);
}

bool SimStore::put(ObjectId object, Version version, bool is_from_sibling,
                   std::vector<ObjectId>* evicted) {
  const std::uint64_t weight = weight_of(catalog_.size_of(object));
  if (weight > capacity_.amount) return false;
  if (residents_.find(resident_key(object))) forget(object);
  // The costs are those that the daemon's store gives.
  residents_.put(
      {.key = resident_key(object), .size = weight, .cost = is_from_sibling ? 1.0F : 8.0F});
  if (version > 0) versions_[object] = version;
  catalog_.add_copy(object, version);
  bool is_kept = true;
  while (residents_.bytes() > capacity_.amount) {
    const ObjectId victim = resident_with(residents_.evict().value());
    forget(victim);
    is_kept = is_kept && victim != object;
    if (evicted) evicted->push_back(victim);
  }
  return is_kept;
}

void SimStore::expect_loan(ObjectId object, Millis idle) {
  residents_.departures()->expect_loan(resident_key(object), idle);
}

std::vector<std::pair<ObjectId, Millis>> SimStore::take_departures() {
  std::vector<std::pair<ObjectId, Millis>> departures;
  if (!residents_.departures()) return departures;
  for (const auto& [key, idle] : residents_.departures()->take_news()) {
    const ObjectId object = resident_with(key);
    if (holding_of(object) == mesh::Holding::fresh) departures.emplace_back(object, idle);
  }
  return departures;
}

std::vector<KeyHash> SimStore::held_keys() {
  std::vector<KeyHash> keys;
  residents_.for_each(
      [&](Slot, KeyHash key) { keys.push_back(hash_text(url_of(resident_with(key)))); });
  return keys;
}

bool SimStore::has_fresh(KeyHash key) {
  const auto object = catalog_.object_with(key);
  return object && holding_of(*object) == mesh::Holding::fresh;
}

mesh::FreeSpace SimStore::free_space(std::uint64_t size) {
  if (weight_of(size) > capacity_.amount) return {.could_hold_it = false};
  const std::uint64_t needed = weight_of(size) + (capacity_.amount / Departures::share);
  if (residents_.bytes() + needed < capacity_.amount || !residents_.departures()) return {};
  return {.victim_idle = residents_.departures()->victim_idle()};
}

}  // namespace dbdcm::lab
