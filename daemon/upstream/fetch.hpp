#pragma once

#include "daemon/store/fetch_table.hpp"
#include "daemon/upstream/fetch_context.hpp"

namespace dbdcm::upstream {

/// Runs one thread's fills. Each is a task of its own that drives a cache::Fill, and so outlives
/// the client that caused it.
class Fetcher {
 public:
  Fetcher(const FetchContext& context, store::FetchTable& table)
      : context_{context}, table_{table} {}

  struct Joined {
    /// Null if the store has a newer response than the one seen.
    store::PendingFetchPtr fetch;
    /// Whether it was started for this job.
    bool is_new = false;
  };
  /// Joins a fetch under way that suits the job, or starts one. `seen` is what the caller found in
  /// the store.
  Joined join_or_start(store::FetchJob job, const std::optional<store::ObjectPtr>& seen = {});
  const FetchContext& context() const { return context_; }

 private:
  class Fetch;

  io::Task<> run(store::PendingFetchPtr pending);

  const FetchContext context_;
  store::FetchTable& table_;
};

}  // namespace dbdcm::upstream
