#include "daemon/store/store.hpp"

#include <bit>

#include <boost/unordered/unordered_flat_map.hpp>

#include "daemon/io/clock.hpp"
#include "daemon/store/disk/disk.hpp"
#include "daemon/store/disk/note_file.hpp"
#include "daemon/store/entry.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::store {
namespace {

constexpr std::size_t uses_per_batch = 64;
constexpr Duration unshareable_memory = 30s;

constexpr Duration offer_memory = 5s;

/// Remembers keys for a while. A new one may displace an old one.
class BriefMemory {
 public:
  void note(KeyHash key, Duration time) { slot(key) = {key, io::now() + time}; }
  void forget(KeyHash key) {
    if (slot(key).first == key) slot(key) = {};
  }
  bool has(KeyHash key) { return slot(key).first == key && io::now() < slot(key).second; }

 private:
  std::pair<KeyHash, Instant>& slot(KeyHash key) { return slots_[(key >> 32U) % slots_.size()]; }
  std::array<std::pair<KeyHash, Instant>, 128> slots_{};
};

/// When the request for a response was sent, or earlier: enough to tell which of two is newer.
WallTime born(const Object& object) {
  return object.age.received - object.age.initial;
}

}  // namespace

struct alignas(64) Store::Shard {
  std::mutex mutex;
  boost::unordered_flat_map<KeyHash, std::unique_ptr<Entry>> entries;
  std::vector<KeyHash> uses;
  /// Lets a load from disk notice that it was overtaken.
  std::uint64_t removals = 0;
  BriefMemory unshareable;
  BriefMemory offered;
};

Store::Store(const Config& config, Metrics& metrics)
    : config_{config},
      metrics_{metrics},
      budget_{config.memory},
      residents_{config.replacement},
      shards_(shard_count) {}

Store::~Store() {
  stop();
}

std::optional<Error> Store::start(Listener listener) {
  listener_ = std::move(listener);
  if (!config_.disk_path) return std::nullopt;
  auto layout = Layout::claim(*config_.disk_path);
  if (!layout) return layout.error();
  const std::string note = read_note(layout->purges()).value_or("");
  icp::ByteReader saved{note};
  distrusted_until_ = WallTime{Millis{saved.integer<std::uint64_t>()}};
  saved_purge_log_ = saved.rest();
  disk_ =
      std::make_unique<Disk>(std::move(*layout), config_, budget_, metrics_,
                             Disk::Listener{.on_evicted = [this](KeyHash key) { evict(key, true); },
                                            .on_loaded = listener_.on_disk_loaded});
  disk_->start();
  return std::nullopt;
}

void Store::stop() {
  if (disk_) disk_->stop();
}

Found Store::find(const Key& key, const http::Fields& request) {
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  const Entry* entry = entry_of(shard, key);
  if (!entry || !entry->has_objects()) {
    return {.may_be_on_disk = disk_ && disk_->index().may_have(key.hash)};
  }
  if (shard.uses.empty()) shards_with_uses_ |= std::uint64_t{1} << (key.hash % shard_count);
  if (shard.uses.empty() || shard.uses.back() != key.hash) shard.uses.push_back(key.hash);
  if (shard.uses.size() == uses_per_batch) report_uses(shard);
  Found found{.object = entry->select(request)};
  if (!found.object) found.vary_names = entry->vary_names();
  return found;
}

io::Task<Found> Store::load(io::Loop& loop, const Key& key, const http::Fields& request) {
  Shard& shard = shard_of(key.hash);
  Found found;
  for (bool overtaken = true; overtaken;) {
    std::unique_lock lock{shard.mutex};
    const std::uint64_t removals = shard.removals;
    lock.unlock();
    const std::vector<ObjectPtr> objects = co_await disk_->load(loop, key);
    report_all_uses();
    lock.lock();
    overtaken = !objects.empty() && shard.removals != removals;
    if (overtaken) continue;
    Entry& entry = make_entry(shard, key);
    for (const ObjectPtr& object : entry.has_objects() ? std::span<const ObjectPtr>{} : objects) {
      entry.publish(object, nullptr);
      entry.settle(*object->body);
    }
    found = {.object = entry.select(request), .vary_names = entry.vary_names()};
    account(shard, key.hash, entry);
  }
  make_room();
  co_return found;
}

FillPtr Store::join_or_open(const Key& key, const FillPtr& candidate,
                            const std::optional<ObjectPtr>& seen) {
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  Entry& entry = make_entry(shard, key);
  const Order& order = candidate->order();
  const ObjectPtr current = entry.select(order.request.fields);
  if (seen && current && current != *seen) return nullptr;
  if (FillPtr open = order.shared ? entry.fill_for(order) : nullptr) return open;
  entry.open(candidate);
  return candidate;
}

FillPtr Store::join(const Key& key, const Order& order) {
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  const Entry* entry = entry_of(shard, key);
  return entry ? entry->fill_for(order) : nullptr;
}

void Store::close(const Key& key, const Fill& fill) {
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  Entry* entry = entry_of(shard, key);
  if (entry && entry->close(fill) && entry->is_empty()) shard.entries.erase(key.hash);
}

bool Store::publish(const Key& key, const Fill& fill, const ObjectPtr& object) {
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  Entry* entry = entry_of(shard, key);
  if (!entry || !entry->close(fill)) return false;
  const http::Fields& request = fill.order().request.fields;
  const ObjectPtr current = entry->select(request);
  const bool overtaken = current && current != fill.order().base && current->body != object->body &&
                         current->age.received > fill.opened() && born(*current) > born(*object);
  if (overtaken) return false;
  for (const ObjectPtr& old : entry->publish(object, &request)) {
    if (disk_) disk_->erase(key, old->variant.selector);
  }
  return true;
}

void Store::settle(const Key& key, const Body& body) {
  report_all_uses();
  {
    Shard& shard = shard_of(key.hash);
    const std::scoped_lock lock{shard.mutex};
    Entry* entry = entry_of(shard, key);
    const ObjectPtr object = entry ? entry->settle(body) : nullptr;
    if (!object) return;
    if (disk_) disk_->put(key, object);
    account(shard, key.hash, *entry);
  }
  make_room();
}

void Store::discard(const Key& key, const Body& body) {
  {
    Shard& shard = shard_of(key.hash);
    const std::scoped_lock lock{shard.mutex};
    Entry* entry = entry_of(shard, key);
    const ObjectPtr object = entry ? entry->remove(body) : nullptr;
    if (!object) return;
    ++shard.removals;
    if (disk_) disk_->erase(key, object->variant.selector);
    if (account(shard, key.hash, *entry)) return;
  }
  tell_if_gone(key.hash);
}

void Store::replace(const Key& key, const Object& old, const ObjectPtr& renewed) {
  {
    Shard& shard = shard_of(key.hash);
    const std::scoped_lock lock{shard.mutex};
    Entry* entry = entry_of(shard, key);
    if (!entry || !entry->has(*old.body)) return;
    entry->publish(renewed, nullptr);
  }
  settle(key, *renewed->body);
}

void Store::purge(const icp::Purge& purge) {
  if (purge.prefix) return purge_prefix(purge);
  const Key key{purge.url};
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  if (entry_of(shard, key)) forget(shard, key.hash);
  if (!disk_ || !disk_->index().may_have(key.hash)) return;
  ++shard.removals;
  disk_->erase(key, std::nullopt);
}

void Store::purge_prefix(const icp::Purge& purge) {
  // The first pass stops further writes to the disk. The second catches what was loaded meanwhile.
  for (const bool first : {true, false}) {
    for (Shard& shard : shards_) {
      const std::scoped_lock lock{shard.mutex};
      ++shard.removals;
      std::vector<KeyHash> keys;
      for (const auto& [key, entry] : shard.entries) {
        if (purge.matches(entry->url())) keys.push_back(key);
      }
      for (const KeyHash key : keys) forget(shard, key);
    }
    if (!disk_) return;
    if (first) disk_->erase_prefix(purge.url);
  }
}

void Store::forget(Shard& shard, KeyHash key) {
  shard.entries.erase(key);
  const std::scoped_lock lock{residents_mutex_};
  residents_.erase(key);
}

void Store::distrust_all() {
  distrusted_until_ = io::wall_now();
  if (disk_) disk_->index().expire_all();
}

io::Task<> Store::flush(io::Loop& loop) {
  if (disk_) co_await disk_->flush(loop);
}

void Store::save_purge_log(std::string_view log) {
  std::string note;
  icp::append_integer(
      note, static_cast<std::uint64_t>(distrusted_until_.load().time_since_epoch().count()));
  disk_->save_purges(note.append(log));
}

bool Store::make_room() {
  while (budget_.exceeded()) {
    report_all_uses();
    std::unique_lock lock{residents_mutex_};
    const auto victim = residents_.evict();
    lock.unlock();
    if (!victim) return false;
    metrics_.add(Counter::memory_evictions);
    evict(*victim, false);
  }
  return true;
}

void Store::evict(KeyHash key, bool only_files) {
  {
    Shard& shard = shard_of(key);
    const std::scoped_lock lock{shard.mutex};
    if (const auto found = shard.entries.find(key); found != shard.entries.end()) {
      Entry& entry = *found->second;
      if (!only_files || entry.uses_files()) entry.evict();
      if (entry.has_objects()) return;
      account(shard, key, entry);
    }
  }
  tell_if_gone(key);
}

void Store::tell_if_gone(KeyHash key) {
  if (!disk_ || !disk_->index().may_have(key)) listener_.on_gone(key);
}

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

std::string Store::render_gauges() {
  std::unique_lock lock{residents_mutex_};
  const std::size_t urls = residents_.size();
  lock.unlock();
  return render_sample("dbdcm_memory_urls", "gauge", "URLs in the memory tier.", urls) +
         render_sample("dbdcm_memory_bytes", "gauge", "Bytes that count against cache.memory.",
                       budget_.used()) +
         (disk_ ? disk_->render_gauges() : "");
}

Store::Shard& Store::shard_of(KeyHash key) {
  return shards_[key % shard_count];
}

Entry* Store::entry_of(Shard& shard, const Key& key) {
  const auto found = shard.entries.find(key.hash);
  return found != shard.entries.end() && found->second->url() == key.url ? found->second.get()
                                                                         : nullptr;
}

/// Of two URLs with one hash, the later displaces the earlier.
Entry& Store::make_entry(Shard& shard, const Key& key) {
  std::unique_ptr<Entry>& entry = shard.entries[key.hash];
  if (!entry || entry->url() != key.url) entry = std::make_unique<Entry>(budget_, key.url);
  return *entry;
}

/// Tells the policy what the entry weighs now, and returns whether it has objects. An entry with
/// nothing in it is destroyed.
bool Store::account(Shard& shard, KeyHash key, Entry& entry) {
  const bool has_objects = entry.has_objects();
  const auto [size, cost] = entry.weight();
  if (entry.is_empty()) shard.entries.erase(key);
  const std::scoped_lock lock{residents_mutex_};
  if (has_objects) {
    residents_.put({.key = key, .size = size, .cost = cost});
  } else {
    residents_.erase(key);
  }
  return has_objects;
}

void Store::report_uses(Shard& shard) {
  {
    const std::scoped_lock lock{residents_mutex_};
    for (const KeyHash key : shard.uses) residents_.touch(key);
  }
  if (disk_) disk_->index().touch(shard.uses);
  shard.uses.clear();
}

void Store::report_all_uses() {
  for (std::uint64_t left = shards_with_uses_.exchange(0); left != 0; left &= left - 1) {
    Shard& shard = shards_[static_cast<std::size_t>(std::countr_zero(left))];
    const std::scoped_lock lock{shard.mutex};
    report_uses(shard);
  }
}

}  // namespace dbdcm::store
