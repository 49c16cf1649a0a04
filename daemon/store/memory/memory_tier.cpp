#include "daemon/store/memory/memory_tier.hpp"

#include <bit>

namespace dbdcm::store {
namespace {

constexpr std::size_t uses_per_batch = 64;

}  // namespace

MemoryTier::Locked::Locked(MemoryTier& tier, KeyHash hash, std::optional<std::string_view> url)
    : tier_{tier},
      shard_{tier.shards_[hash % shard_count]},
      lock_{shard_.mutex},
      hash_{hash},
      url_{url} {
  const auto found = shard_.entries.find(hash);
  if (found != shard_.entries.end() && (!url || found->second->url() == *url)) {
    entry_ = found->second.get();
  }
  if (entry_ && tier_.is_banned(*entry_)) {
    shard_.banned.push_back(hash_);
    erase();
  }
}

Entry& MemoryTier::Locked::make_entry() {
  if (entry_) return *entry_;
  entry_ = (shard_.entries[hash_] = std::make_unique<Entry>(tier_.budget_, url_.value())).get();
  entry_->cleared_ban = tier_.last_ban_;
  return *entry_;
}

void MemoryTier::Locked::note_use() {
  std::vector<KeyHash>& uses = shard_.uses;
  if (uses.empty()) tier_.shards_with_uses_ |= std::uint64_t{1} << (hash_ % shard_count);
  if (uses.empty() || uses.back() != hash_) uses.push_back(hash_);
  if (uses.size() == uses_per_batch) tier_.flush_uses(shard_);
}

bool MemoryTier::Locked::update() {
  if (entry_->is_empty()) {
    erase();
    return false;
  }
  const auto [size, cost] = entry_->weight();
  const std::scoped_lock lock{tier_.policy_mutex_};
  if (entry_->has_objects()) {
    tier_.policy_.put({.key = hash_, .size = size, .cost = cost});
  } else {
    tier_.policy_.erase(hash_);
  }
  return entry_->has_objects();
}

void MemoryTier::Locked::erase() {
  shard_.entries.erase(hash_);
  entry_ = nullptr;
  const std::scoped_lock lock{tier_.policy_mutex_};
  tier_.policy_.erase(hash_);
}

MemoryTier::MemoryTier(std::uint64_t size, Replacement replacement, bool lends, OnUses on_uses)
    : budget_{size}, on_uses_{std::move(on_uses)}, policy_{replacement}, shards_(shard_count) {
  if (lends) policy_.announce_departures(net::now);
}

void MemoryTier::for_each(const std::function<bool(const Entry&)>& visit) {
  for (Shard& shard : shards_) {
    const std::scoped_lock lock{shard.mutex};
    for (const auto& [key, entry] : shard.entries) {
      if (!is_banned(*entry) && !visit(*entry)) return;
    }
  }
}

void MemoryTier::ban(std::string_view prefix) {
  {
    const std::scoped_lock lock{bans_mutex_};
    bans_.mark(prefix, last_ban_ + 1);
    ++last_ban_;
  }
  for (Shard& shard : shards_) {
    const std::scoped_lock lock{shard.mutex};
    ++shard.removals;
  }
}

bool MemoryTier::is_banned(Entry& entry) {
  if (entry.cleared_ban == last_ban_) return false;
  const std::scoped_lock lock{bans_mutex_};
  if (bans_.highest_for(entry.url()) > entry.cleared_ban) return true;
  entry.cleared_ban = last_ban_;
  return false;
}

void MemoryTier::sweep(const std::function<void(KeyHash)>& on_gone) {
  const std::uint64_t last_ban = last_ban_;
  for (Shard& shard : shards_) {
    std::vector<KeyHash> keys;
    std::unique_lock shard_lock{shard.mutex};
    keys.reserve(shard.entries.size());
    for (const auto& [key, entry] : shard.entries) keys.push_back(key);
    shard_lock.unlock();
    for (const KeyHash key : keys) lock(key);
    shard_lock.lock();
    keys = std::exchange(shard.banned, {});
    shard_lock.unlock();
    for (const KeyHash key : keys) on_gone(key);
  }
  const std::scoped_lock bans_lock{bans_mutex_};
  bans_.unmark_up_to(last_ban);
}

void MemoryTier::flush_uses(Shard& shard) {
  {
    const std::scoped_lock lock{policy_mutex_};
    for (const KeyHash key : shard.uses) policy_.touch(key);
  }
  on_uses_(shard.uses);
  shard.uses.clear();
}

void MemoryTier::flush_uses() {
  for (std::uint64_t left = shards_with_uses_.exchange(0); left != 0; left &= left - 1) {
    Shard& shard = shards_[static_cast<std::size_t>(std::countr_zero(left))];
    const std::scoped_lock lock{shard.mutex};
    flush_uses(shard);
  }
}

std::optional<MemoryTier::Victim> MemoryTier::take_victim() {
  flush_uses();
  const std::scoped_lock lock{policy_mutex_};
  const auto key = policy_.evict();
  if (!key) return std::nullopt;
  if (!policy_.departures()) return Victim{.key = *key};
  return Victim{.key = *key, .departures = policy_.departures()->take_news()};
}

std::size_t MemoryTier::size() {
  const std::scoped_lock lock{policy_mutex_};
  return policy_.size();
}

std::vector<KeyHash> MemoryTier::keys() {
  const std::scoped_lock lock{policy_mutex_};
  std::vector<KeyHash> keys;
  policy_.for_each([&](Slot, KeyHash key) { keys.push_back(key); });
  return keys;
}

std::optional<Millis> MemoryTier::victim_idle() {
  const std::scoped_lock lock{policy_mutex_};
  return policy_.departures() ? policy_.departures()->victim_idle() : std::nullopt;
}

void MemoryTier::expect_loan(KeyHash key, Millis idle) {
  const std::scoped_lock lock{policy_mutex_};
  if (policy_.departures()) policy_.departures()->expect_loan(key, idle);
}

}  // namespace dbdcm::store
