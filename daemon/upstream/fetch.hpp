#pragma once

#include "daemon/io/descriptor_limit.hpp"
#include "daemon/store/fetch_table.hpp"
#include "daemon/upstream/sources.hpp"

namespace dbdcm::upstream {

/// Runs one thread's fills. Each is a task of its own that drives a cache::Fill, and so outlives
/// the client that caused it.
class Fetcher {
 public:
  /// `mesh` is null for a lone cache.
  Fetcher(io::Loop& loop, const StartupConfig& config, Sources& sources, store::Store& store,
          store::FetchTable& table, mesh::MeshDriver* mesh, Metrics& metrics)
      : loop_{loop},
        config_{config},
        sources_{sources},
        store_{store},
        table_{table},
        mesh_{mesh},
        metrics_{metrics} {}

  struct Joined {
    /// Null if the store has a newer response than the one seen.
    store::PendingFetchPtr fetch;
    /// Whether it was started for this job.
    bool is_new = false;
  };
  /// Joins a fetch under way that suits the job, or starts one. `seen` is what the caller found in
  /// the store.
  Joined join_or_start(store::FetchJob job, const std::optional<store::ObjectPtr>& seen = {});

 private:
  class Fetch;

  io::Task<> run(store::PendingFetchPtr pending);

  io::Loop& loop_;
  const StartupConfig& config_;
  Sources& sources_;
  store::Store& store_;
  store::FetchTable& table_;
  mesh::MeshDriver* mesh_;
  Metrics& metrics_;
  std::uint64_t most_unattended_ = io::descriptor_shares().busy_upstream;
};

}  // namespace dbdcm::upstream
