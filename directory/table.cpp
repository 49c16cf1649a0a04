#include "directory/table.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

namespace dbdcm {
namespace {

std::uint32_t whole_seconds(Instant time) {
  return static_cast<std::uint32_t>(std::chrono::floor<Seconds>(time.time_since_epoch()).count());
}

}  // namespace

DirectoryTable::DirectoryTable(std::size_t bytes, DirectoryPolicy policy)
    : entries_(std::max<std::size_t>(1, bytes / sizeof(Entry) / bucket_entries) * bucket_entries),
      policy_{policy} {}

void DirectoryTable::add(KeyHash key, Holder holder, Instant now) {
  Entry* found = find(key);
  Entry& entry = found ? *found : claim(key);
  drop(entry, holder.peer);
  if (entry.count == most_holders) {
    // Many nodes that have only asked for the object must not push out those that really have it.
    const auto* recent = std::ranges::find_if(
        entry.settles_at, [now](std::uint32_t time) { return time > whole_seconds(now); });
    const auto place = recent == entry.settles_at.end() ? 0 : recent - entry.settles_at.begin();
    drop(entry, entry.peers[static_cast<std::size_t>(place)]);
    entry.has_forgotten_a_holder = true;
  }
  if (entry.count == 0) ++size_;
  entry.peers[entry.count] = holder.peer;
  entry.settles_at[entry.count++] = holder.settled ? 0 : whole_seconds(now + settling_time);
  entry.last_use = ++clock_;
}

void DirectoryTable::remove(KeyHash key, PeerId peer) {
  if (Entry* entry = find(key)) drop(*entry, peer);
}

bool DirectoryTable::erase(KeyHash key) {
  Entry* entry = find(key);
  if (!entry) return false;
  *entry = {};
  --size_;
  return true;
}

void DirectoryTable::remove_everywhere(PeerId peer) {
  for (Entry& entry : entries_) drop(entry, peer);
}

std::vector<Holder> DirectoryTable::use(KeyHash key, std::size_t step, Instant now) {
  std::vector<Holder> holders = peek(key, now);
  if (Entry* entry = find(key)) {
    touch(*entry);
    entry->turn = static_cast<std::uint8_t>((entry->turn + step) % entry->count);
  }
  return holders;
}

std::vector<Holder> DirectoryTable::peek(KeyHash key, Instant now) const {
  std::vector<Holder> holders;
  const Entry* entry = find(key);
  for (std::size_t i = 0; entry && i < entry->count; ++i) {
    const std::size_t place = (entry->turn + i) % entry->count;
    holders.push_back(
        {.peer = entry->peers[place], .settled = entry->settles_at[place] <= whole_seconds(now)});
  }
  return holders;
}

std::size_t DirectoryTable::bucket_start(KeyHash key) const {
  return key % (entries_.size() / bucket_entries) * bucket_entries;
}

const DirectoryTable::Entry* DirectoryTable::find(KeyHash key) const {
  for (const Entry& entry : std::span{entries_}.subspan(bucket_start(key), bucket_entries)) {
    if (entry.count > 0 && entry.key == key) return &entry;
  }
  return nullptr;
}

DirectoryTable::Entry* DirectoryTable::find(KeyHash key) {
  const Entry* entry = std::as_const(*this).find(key);
  return entry ? &entries_[static_cast<std::size_t>(entry - entries_.data())] : nullptr;
}

DirectoryTable::Entry& DirectoryTable::claim(KeyHash key) {
  const auto bucket = std::span{entries_}.subspan(bucket_start(key), bucket_entries);
  Entry& victim = *std::ranges::min_element(bucket, {}, [this](const Entry& entry) {
    const std::uint32_t idle = clock_ - entry.last_use;  // right across a wrap of the clock too
    return std::tuple{entry.count > 0, policy_ == DirectoryPolicy::lfu ? entry.uses : 0, ~idle};
  });
  if (victim.count > 0) {
    --size_;
    has_forgotten_a_key_ = true;
  }
  victim = Entry{.key = key};
  return victim;
}

void DirectoryTable::touch(Entry& entry) {
  constexpr std::uint8_t most_uses = 255;
  entry.last_use = ++clock_;
  if (++entry.uses < most_uses) return;
  // Halving lets the bucket forget what was popular long ago.
  for (Entry& neighbour : std::span{entries_}.subspan(bucket_start(entry.key), bucket_entries)) {
    neighbour.uses /= 2;
  }
}

void DirectoryTable::drop(Entry& entry, PeerId peer) {
  const auto listed = std::span{entry.peers}.first(entry.count);
  const auto place = std::ranges::find(listed, peer) - listed.begin();
  if (place == std::ssize(listed)) return;
  std::shift_left(entry.peers.begin() + place, entry.peers.end(), 1);
  std::shift_left(entry.settles_at.begin() + place, entry.settles_at.end(), 1);
  if (--entry.count > 0) return;
  --size_;
  has_forgotten_a_key_ |= entry.has_forgotten_a_holder;
}

}  // namespace dbdcm
