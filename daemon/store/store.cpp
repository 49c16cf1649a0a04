#include "daemon/store/store.hpp"

#include <bit>

#include "daemon/io/clock.hpp"
#include "daemon/store/disk/disk.hpp"
#include "daemon/store/disk/note_file.hpp"
#include "daemon/store/shard.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::store {
namespace {

constexpr std::size_t uses_per_batch = 64;
/// When the request for a response was sent, or earlier: enough to tell which of two is newer.
WallTime born(const Object& object) {
  return object.age.received - object.age.initial;
}

}  // namespace

Store::Store(const StartupConfig& config, Metrics& metrics)
    : config_{config},
      metrics_{metrics},
      budget_{config.memory},
      residents_{config.replacement},
      shards_(shard_count) {
  if (config.lends && !config.disk_path) residents_.announce_departures(io::now);
}

Store::~Store() {
  stop();
}

std::optional<Error> Store::claim_disk() {
  if (!config_.disk_path) return std::nullopt;
  auto layout = Layout::claim(*config_.disk_path);
  if (!layout) return layout.error();
  layout_ = std::make_unique<Layout>(std::move(*layout));
  return std::nullopt;
}

void Store::start(Listener listener) {
  listener_ = std::move(listener);
  const std::unique_ptr<Layout> layout = std::move(layout_);
  if (!layout) return;
  const std::string note = read_note(layout->purges()).value_or("");
  icp::ByteReader saved{note};
  distrusted_until_ = WallTime{Millis{saved.integer<std::uint64_t>()}};
  saved_purge_log_ = saved.rest();
  disk_ =
      std::make_unique<Disk>(std::move(*layout), config_, budget_, metrics_,
                             Disk::Listener{.on_evicted = [this](KeyHash key) { evict(key, true); },
                                            .on_loaded = listener_.on_disk_loaded,
                                            .on_departure = listener_.on_departure,
                                            .on_found = listener_.on_found});
  disk_->start();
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

bool Store::make_room() {
  while (budget_.exceeded()) {
    report_all_uses();
    std::unique_lock lock{residents_mutex_};
    const auto victim = residents_.evict();
    const auto departures =
        residents_.departures() ? residents_.departures()->take_news() : std::vector<Departure>{};
    lock.unlock();
    if (!victim) return false;
    metrics_.add(Counter::memory_evictions);
    evict(*victim, false);
    announce_departures(departures);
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
