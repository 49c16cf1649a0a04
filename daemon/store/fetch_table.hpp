#pragma once

#include "daemon/store/memory/memory_tier.hpp"
#include "daemon/store/recent_keys.hpp"

namespace dbdcm::store {

/// Collapsed forwarding: the fetches that wait for their heads, by URL, so that requests for one
/// object share one. They are kept in the memory tier's entries, so that a purge disowns them too.
/// Any thread may use it.
class FetchTable {
 public:
  explicit FetchTable(MemoryTier& memory) : memory_{memory} {}

  /// Returns an open fetch that suits the candidate's job, or else the candidate, which is now open
  /// and must be run. `seen` is what the caller found in the store. If a newer response has come
  /// since, the result is null.
  PendingFetchPtr join_or_open(const PendingFetchPtr& candidate,
                               const std::optional<ObjectPtr>& seen = {});
  /// Null if no open fetch suits the job.
  PendingFetchPtr find(const FetchJob& job);
  /// Lists a fetch again that was closed before it had sent a request.
  void reopen(const Key& key, PendingFetchPtr fetch);
  /// Ends a fetch that stores nothing. Store::publish ends the others.
  void close(const Key& key, const PendingFetch& fetch);

  /// The URLs whose last response could not be shared, so that waiting for another's is of no use.
  RecentKeys& hit_for_pass() { return hit_for_pass_; }

 private:
  MemoryTier& memory_;
  RecentKeys hit_for_pass_{30s};
};

}  // namespace dbdcm::store
