// The Store's part in purges.
#include "daemon/store/disk/disk.hpp"
#include "daemon/store/shard.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::store {

void Store::purge(const icp::Purge& purge) {
  if (purge.prefix) return purge_prefix(purge);
  const Key key{purge.url};
  Shard& shard = shard_of(key.hash);
  const std::scoped_lock lock{shard.mutex};
  if (entry_of(shard, key)) forget(shard, key.hash);
  if (!disk_ || !disk_->index().may_have(key.hash)) return;
  ++shard.removals;
  disk_->erase(key, std::nullopt);
  const std::scoped_lock residents_lock{residents_mutex_};
  note_purged(key.hash);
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
  note_purged(key);
}

/// A purge may come from the mesh itself, which is therefore not called, but collects these.
void Store::note_purged(KeyHash key) {
  if (!config_.has_mesh || !config_.algorithms().searches_locally()) return;
  purged_.push_back(key);
  has_purged_ = true;
}

std::vector<KeyHash> Store::take_purged() {
  if (!has_purged_) return {};
  const std::scoped_lock lock{residents_mutex_};
  has_purged_ = false;
  return std::exchange(purged_, {});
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

}  // namespace dbdcm::store
