#include "daemon/store/store.hpp"

#include "daemon/store/disk/disk.hpp"
#include "daemon/store/disk/note_file.hpp"
#include "protocol/cache/clock_steps.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::store {
namespace {

/// When the request for a response was sent, or earlier: enough to tell which of two is newer.
WallTime born(const Object& object) {
  return object.age.received - object.age.initial;
}

}  // namespace

Store::Store(const StartupConfig& config, Metrics& metrics)
    : config_{config},
      metrics_{metrics},
      memory_{config.memory, config.replacement, config.lends && !config.disk_path,
              [this](std::span<const KeyHash> keys) {
                if (disk_) disk_->index().touch(keys);
              }} {}

Store::~Store() {
  stop();
}

std::optional<Error> Store::claim_disk(net::Descriptor inherited_lock) {
  if (!config_.disk_path) return std::nullopt;
  auto layout = Layout::claim(*config_.disk_path, std::move(inherited_lock));
  if (!layout) return layout.error();
  layout_ = std::move(*layout);
  return std::nullopt;
}

void Store::start(Listener listener) {
  listener_ = listener;
  if (memory_.size() > 0) announce_inherited();
  if (!layout_) return;
  const std::string note = read_note(layout_->purges()).value_or("");
  icp::ByteReader saved{note};
  // A process that hands over has followed the clock's steps, which the note has not.
  const WallTime noted{Millis{saved.integer<std::uint64_t>()}};
  if (distrusted_until() == WallTime{}) distrust_until(noted);
  if (saved_purge_log_.empty()) saved_purge_log_ = saved.rest();
  listener.on_gone = [this](KeyHash key) { evict(key, true); };
  disk_ =
      std::make_unique<Disk>(std::move(*layout_), config_, budget(), metrics_, std::move(listener));
  disk_->start();
}

void Store::stop() {
  sweeper_.finish();
  if (disk_) disk_->stop();
}

void Store::on_tick(Instant now) {
  if (disk_) disk_->on_tick(now);
}

Disk* Store::usable_disk() const {
  return disk_ && disk_->is_usable() ? disk_.get() : nullptr;
}

/// Every request gets its object here, so whoever judges it can take its age at face value.
ObjectPtr Store::select(Entry& entry, const http::Fields& request) {
  ObjectPtr object = entry.select(request);
  if (const auto age = object ? object->corrected_age() : std::nullopt) {
    object = with_age(*object, *age);
    entry.exchange(object);
  }
  return object;
}

ObjectPtr Store::with_age(const Object& object, http::Age age) {
  cache::StoredResponse response = static_cast<const cache::StoredResponse&>(object);
  response.age = age;
  return std::make_shared<Object>(budget(), std::move(response), object.body);
}

/// The times on disk do not follow a step back of the clock, as distrusted_until() does.
ObjectPtr Store::with_distrust(const ObjectPtr& loaded) {
  const http::Age& age = loaded->age;
  const WallTime limit = distrusted_until();
  const bool would_escape = age.received > limit && age.received <= distrusted_until_.load();
  if (!would_escape) return loaded;
  // Two measurements of one step differ a little, so the limit itself is not early enough.
  return with_age(*loaded,
                  {.received = limit - cache::smallest_clock_step, .initial = age.initial});
}

Found Store::find(const Key& key, const http::Fields& request) {
  MemoryTier::Locked locked = memory_.lock(key);
  Entry* entry = locked.entry();
  if (!entry || !entry->has_objects()) {
    return {.may_be_on_disk = usable_disk() && disk_->index().may_have(key.hash)};
  }
  locked.note_use();
  Found found{.object = select(*entry, request)};
  if (!found.object) found.vary_names = entry->vary_names();
  return found;
}

io::Task<Found> Store::load(io::Loop& loop, const Key& key, const http::Fields& request) {
  Found found;
  for (bool overtaken = true; overtaken;) {
    const std::uint64_t removals = memory_.lock(key).removals();
    const std::vector<ObjectPtr> objects = co_await disk_->load(loop, key);
    memory_.flush_uses();
    MemoryTier::Locked locked = memory_.lock(key);
    overtaken = !objects.empty() && locked.removals() != removals;
    if (overtaken) continue;
    Entry& entry = locked.make_entry();
    for (const ObjectPtr& object : entry.has_objects() ? std::span<const ObjectPtr>{} : objects) {
      entry.publish(with_distrust(object), nullptr);
      entry.commit(*object->body);
    }
    found = {.object = select(entry, request), .vary_names = entry.vary_names()};
    locked.update();
  }
  make_room();
  co_return found;
}

std::vector<ObjectPtr> Store::peek(const Key& key) {
  const MemoryTier::Locked locked = memory_.lock(key);
  return locked.entry() ? locked.entry()->objects() : std::vector<ObjectPtr>{};
}

bool Store::publish(const Key& key, const PendingFetch& fetch, const ObjectPtr& object) {
  const MemoryTier::Locked locked = memory_.lock(key);
  Entry* entry = locked.entry();
  if (!entry || is_retired_ || !entry->close(fetch)) return false;
  const FetchJob& job = *fetch.job();
  const ObjectPtr current = entry->select(job.fields);
  const bool overtaken = current && current != job.base && current->body != object->body &&
                         current->age.received > fetch.opened() && born(*current) > born(*object);
  if (overtaken) return false;
  for (const ObjectPtr& old : entry->publish(object, &job.fields)) {
    if (disk_) disk_->erase(key, old->variant.selector);
  }
  return true;
}

bool Store::begin_adding(const Key& key, const Body& body) {
  const MemoryTier::Locked locked = memory_.lock(key);
  return locked.entry() && !is_retired_ && locked.entry()->add_writer(body);
}

void Store::commit(const Key& key, const Body& body) {
  memory_.flush_uses();
  {
    MemoryTier::Locked locked = memory_.lock(key);
    const ObjectPtr object = locked.entry() ? locked.entry()->commit(body) : nullptr;
    if (!object) return;
    if (disk_) disk_->put(key, object);
    locked.update();
  }
  make_room();
}

void Store::discard(const Key& key, const Body& body) {
  {
    MemoryTier::Locked locked = memory_.lock(key);
    const ObjectPtr object = locked.entry() ? locked.entry()->remove(body) : nullptr;
    if (!object) return;
    ++locked.removals();
    if (disk_) disk_->erase(key, object->variant.selector);
    if (locked.update()) return;
  }
  report_if_gone(key.hash);
}

void Store::replace(const Key& key, const Object& old, cache::StoredResponse renewed) {
  {
    const MemoryTier::Locked locked = memory_.lock(key);
    if (!locked.entry() || !locked.entry()->has(*old.body)) return;
    locked.entry()->publish(std::make_shared<Object>(budget(), std::move(renewed), old.body),
                            nullptr);
  }
  commit(key, *old.body);
}

bool Store::on_damage(const Key& key, const Object& object, const FileCheck& check) {
  Body& body = *object.body;
  for (const http::ByteRange block : check.lost) body.lose(block);
  if (check.state == FileCheck::State::unreadable) body.lose({});
  if (object.can_be_completed() && check.state == FileCheck::State::damaged &&
      body.state().bytes_present > 0) {
    replace(key, object, static_cast<const cache::StoredResponse&>(object));
    return true;
  }
  body.become_window(object.can_be_completed());
  discard(key, body);
  return false;
}

bool Store::make_room() {
  while (budget().exceeded()) {
    const auto victim = memory_.take_victim();
    if (!victim) return false;
    metrics_.add(Counter::memory_evictions);
    evict(victim->key, false);
    for (const Departure& departure : victim->departures) report_departure(departure);
  }
  return true;
}

/// With `only_files`, the disk has evicted the key, and objects that are whole in memory may stay.
void Store::evict(KeyHash key, bool only_files) {
  if (MemoryTier::Locked locked = memory_.lock(key); Entry* entry = locked.entry()) {
    if (!only_files || entry->uses_files()) entry->evict();
    if (entry->has_objects()) return;
    locked.update();
  }
  report_if_gone(key);
}

void Store::report_if_gone(KeyHash key) {
  if (!disk_ || !disk_->index().may_have(key)) listener_.on_gone(key);
}

void Store::report_departure(const Departure& departure) {
  std::optional<icp::ObjectInfo> info;
  if (const MemoryTier::Locked locked = memory_.lock(departure.key); locked.entry()) {
    const ObjectPtr object = locked.entry()->select({});
    if (object) info = object->info(locked.entry()->url(), net::wall_now());
  }
  if (info) listener_.on_departure(*info, departure.idle);
}

std::vector<KeyHash> Store::purge(const icp::Purge& purge) {
  std::vector<KeyHash> gone;
  if (purge.prefix) {
    purge_prefix(purge.url);
    return gone;
  }
  const Key key{purge.url};
  MemoryTier::Locked locked = memory_.lock(key);
  const bool is_on_disk = disk_ && disk_->index().may_have(key.hash);
  if (locked.entry() || is_on_disk) gone.push_back(key.hash);
  if (locked.entry()) locked.erase();
  if (is_on_disk) {
    ++locked.removals();
    disk_->erase(key, std::nullopt);
  }
  return gone;
}

void Store::purge_prefix(const std::string& prefix) {
  memory_.ban(prefix);
  if (disk_) {
    // The first ban has stopped further writes. The second catches what was loaded meanwhile.
    disk_->erase_prefix(prefix);
    memory_.ban(prefix);
  }
  if (!is_sweep_due_.exchange(true)) sweeper_.post([this] { sweep_bans(); });
}

void Store::sweep_bans() {
  is_sweep_due_ = false;
  memory_.sweep([this](KeyHash key) {
    // It may have been stored again since.
    if (const MemoryTier::Locked locked = memory_.lock(key);
        locked.entry() && locked.entry()->has_objects())
      return;
    report_if_gone(key);
  });
}

void Store::distrust_until(WallTime time) {
  const WallTime now = net::wall_now();
  // A time in the future was read from a clock that has gone back by at least that much.
  distrust_offset_ = net::clock_offset(now) + std::max(0ms, time - now);
  distrusted_until_ = time;
}

WallTime Store::distrusted_until() const {
  const WallTime time = distrusted_until_;
  return time == WallTime{} ? time
                            : time + cache::clock_step(distrust_offset_, net::clock_offset());
}

void Store::distrust_all() {
  distrust_until(net::wall_now());
  if (disk_) disk_->index().expire_all();
}

void Store::save_purge_log(std::string_view log) {
  std::string note;
  icp::append_integer(note,
                      static_cast<std::uint64_t>(distrusted_until().time_since_epoch().count()));
  disk_->save_purges(note.append(log));
}

void Store::adopt(const Key& key, const ObjectPtr& object) {
  {
    MemoryTier::Locked locked = memory_.lock(key);
    locked.make_entry().publish(object, nullptr);
    locked.entry()->commit(*object->body);
    locked.update();
  }
  make_room();
}

void Store::drop(KeyHash key) {
  if (MemoryTier::Locked locked = memory_.lock(key); locked.entry()) locked.erase();
}

void Store::inherit(WallTime distrusted_until, std::string purge_log) {
  is_inherited_ = true;
  distrust_until(distrusted_until);
  saved_purge_log_ = std::move(purge_log);
}

void Store::announce_inherited() {
  for (const KeyHash key : listener_.on_found ? memory_.keys() : std::vector<KeyHash>{}) {
    const std::string url = memory_.lock(key).entry()->url();
    listener_.on_found(url);
  }
  listener_.on_loaded();
}

void Store::retire() {
  is_retired_ = true;
  if (disk_) disk_->retire();
  purge_prefix("");
}

std::uint64_t Store::largest_body() const {
  return std::min(config_.max_object_size.value_or(UINT64_MAX - 1),
                  usable_disk() ? disk_->largest_body() : config_.memory / 2);
}

std::uint64_t Store::room_for_body(std::uint64_t in_memory) {
  if (usable_disk()) return largest_body();
  return std::min(largest_body(),
                  std::max(cache::largest_small_body, in_memory + budget().room_to_pin()));
}

bool Store::is_empty() {
  return memory_.size() == 0 && (!disk_ || disk_->is_empty());
}

std::string Store::render_gauges() {
  return render_sample("dbdcm_memory_urls", "gauge", "URLs in the memory tier.", memory_.size()) +
         render_sample("dbdcm_memory_bytes", "gauge", "Bytes that count against cache.memory.",
                       budget().used()) +
         (disk_ ? disk_->render_gauges() : "");
}

}  // namespace dbdcm::store
