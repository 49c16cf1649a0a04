#include "directory/replacement/residents.hpp"

#include <boost/unordered/unordered_flat_set.hpp>

#include "directory/replacement/by_slot.hpp"

namespace dbdcm {
namespace {

std::unique_ptr<ReplacementPolicy> make_policy(Replacement replacement) {
  switch (replacement) {
    case Replacement::lfu: return make_lfu();
    case Replacement::greedy_dual: return make_greedy_dual();
    case Replacement::s3_fifo: return make_s3_fifo();
    case Replacement::lru: break;
  }
  return make_lru();
}

struct Record {
  KeyHash key = 0;
  std::uint64_t size = 0;
};

/// Hashes and compares slots by their keys, so that the table holds four bytes a resident.
struct ByKey {
  using is_transparent = void;
  const BySlot<Record>* records;

  KeyHash key(Slot slot) const { return (*records)[slot].key; }
  static KeyHash key(KeyHash hash) { return hash; }
  std::size_t operator()(auto member) const { return key(member); }
  bool operator()(auto a, auto b) const { return key(a) == key(b); }
};

}  // namespace

struct Residents::State {
  std::unique_ptr<ReplacementPolicy> policy;
  BySlot<Record> records;
  boost::unordered_flat_set<Slot, ByKey, ByKey> slots{0, ByKey{&records}, ByKey{&records}};
  std::vector<Slot> free_slots;
  std::uint64_t bytes = 0;
  std::optional<Departures> departures;

  bool is_queued(Slot slot) const { return departures && departures->is_queued(slot); }

  /// Each eviction lengthens the queue by one until it has its share of the tier, so that offers to
  /// neighbours do not come in a burst.
  Slot next_victim() {
    if (!departures) return policy->evict();
    for (int added = 0;
         added < 2 && departures->queued() < slots.size() &&
         (departures->queued() < 2 || departures->queued_bytes() < bytes / Departures::share);
         ++added) {
      const Slot slot = policy->evict();
      departures->enqueue(slot, records[slot].key, records[slot].size);
    }
    const Slot victim = departures->front().value();
    departures->unqueue(victim);
    return victim;
  }

  void release(Slot slot) {
    slots.erase(slot);
    bytes -= records[slot].size;
    free_slots.push_back(slot);
  }
};

Residents::Residents(Replacement replacement) : state_{std::make_unique<State>()} {
  state_->policy = make_policy(replacement);
}

Residents::Residents(Residents&&) noexcept = default;
Residents& Residents::operator=(Residents&&) noexcept = default;
Residents::~Residents() = default;

Slot Residents::put(const Resident& resident) {
  State& state = *state_;
  state.bytes += resident.size;
  if (const auto known = find(resident.key)) {
    state.bytes -= std::exchange(state.records[*known].size, resident.size);
    if (state.is_queued(*known)) {
      state.departures->unqueue(*known);
      state.policy->insert(*known, resident);
    } else {
      state.policy->update(*known, resident);
    }
    return *known;
  }
  auto slot = static_cast<Slot>(state.records.size());
  if (!state.free_slots.empty()) {
    slot = state.free_slots.back();
    state.free_slots.pop_back();
  }
  grow_to(state.records, slot) = {.key = resident.key, .size = resident.size};
  state.slots.insert(slot);
  state.policy->insert(slot, resident);
  if (state.departures) state.departures->on_insert(slot, resident.key);
  return slot;
}

std::optional<Slot> Residents::find(KeyHash key) const {
  const auto found = state_->slots.find(key);
  return found == state_->slots.end() ? std::nullopt : std::optional{*found};
}

void Residents::touch(KeyHash key) {
  const auto slot = find(key);
  // A queued victim stays queued, since this use may be the neighbour fetching it.
  if (!slot || state_->is_queued(*slot)) return;
  state_->policy->touch(*slot);
  if (state_->departures) state_->departures->on_use(*slot);
}

void Residents::erase(KeyHash key) {
  if (const auto slot = find(key)) {
    state_->is_queued(*slot) ? state_->departures->unqueue(*slot) : state_->policy->erase(*slot);
    state_->release(*slot);
  }
}

std::optional<KeyHash> Residents::evict() {
  if (state_->slots.empty()) return std::nullopt;
  const Slot victim = state_->next_victim();
  state_->release(victim);
  return state_->records[victim].key;
}

void Residents::announce_departures(std::function<Instant()> clock) {
  state_->departures.emplace(std::move(clock));
}

Departures* Residents::departures() {
  return state_->departures ? &*state_->departures : nullptr;
}

void Residents::for_each(const std::function<void(Slot, KeyHash)>& visit) const {
  for (const Slot slot : state_->slots) visit(slot, state_->records[slot].key);
}

std::uint64_t Residents::size_of(Slot slot) const {
  return state_->records[slot].size;
}

std::size_t Residents::size() const {
  return state_->slots.size();
}
std::uint64_t Residents::bytes() const {
  return state_->bytes;
}

}  // namespace dbdcm
