#include "daemon/store/fetch_table.hpp"

namespace dbdcm::store {

PendingFetchPtr FetchTable::join_or_open(const PendingFetchPtr& candidate,
                                         const std::optional<ObjectPtr>& seen) {
  const FetchJob& job = *candidate->job();
  MemoryTier::Locked locked = memory_.lock(Key{job.key.text()});
  Entry& entry = locked.make_entry();
  const ObjectPtr current = entry.select(job.fields);
  if (seen && current && current != *seen) return nullptr;
  if (PendingFetchPtr open = job.shared ? entry.fetch_for(job) : nullptr) return open;
  entry.open(candidate);
  return candidate;
}

PendingFetchPtr FetchTable::find(const FetchJob& job) {
  const MemoryTier::Locked locked = memory_.lock(Key{job.key.text()});
  return locked.entry() ? locked.entry()->fetch_for(job) : nullptr;
}

void FetchTable::reopen(const Key& key, PendingFetchPtr fetch) {
  memory_.lock(key).make_entry().open(std::move(fetch));
}

void FetchTable::close(const Key& key, const PendingFetch& fetch) {
  MemoryTier::Locked locked = memory_.lock(key);
  Entry* entry = locked.entry();
  if (entry && entry->close(fetch) && entry->is_empty()) locked.erase();
}

}  // namespace dbdcm::store
