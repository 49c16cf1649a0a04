#pragma once

#include <mutex>

#include "daemon/admin/request.hpp"
#include "daemon/mesh/inspector.hpp"
#include "daemon/mesh/purges.hpp"
#include "daemon/telemetry/history.hpp"
#include "daemon/telemetry/recent_fetches.hpp"

// The routes of the admin port, in three groups. They run on its threads, and may block. In each
// group, `mesh` is null for a lone cache.
namespace dbdcm::admin {

/// The settings that a reload replaces, for threads that have no loop. In libstdc++ 12 an atomic
/// shared_ptr does not order a load before a later store, so this has a mutex.
class LatestConfig {
 public:
  explicit LatestConfig(ReloadableConfigPtr config) : config_{std::move(config)} {}

  ReloadableConfigPtr load() const {
    const std::scoped_lock lock{mutex_};
    return config_;
  }
  void store(ReloadableConfigPtr config) {
    const std::scoped_lock lock{mutex_};
    config_.swap(config);
  }

 private:
  mutable std::mutex mutex_;
  ReloadableConfigPtr config_;
};

/// Those that describe this node.
struct NodeRoutes {
  static Reply health(const Request& request);
  Reply readiness(const Request& request) const;
  Reply metrics(const Request& request) const;
  Reply stats(const Request& request) const;
  Reply status(const Request& request) const;
  Reply history(const Request& request) const;
  Reply endpoints(const Request& request) const;

  const StartupConfig& config;
  const LatestConfig& latest;
  Metrics& counters;
  const History& past;
  store::Store& store;
  mesh::Inspector* mesh;
  const std::atomic<bool>& is_draining;
  Instant started = net::now();
};

/// Those that describe the mesh, as this node sees it.
struct MeshRoutes {
  Reply peers(const Request& request) const;
  Reply directory(const Request& request) const;

  const StartupConfig& config;
  const LatestConfig& latest;
  const Metrics& counters;
  mesh::Inspector* mesh;
};

/// Those that look at stored objects, and remove them.
struct ObjectRoutes {
  Reply objects(const Request& request) const;
  Reply explain(const Request& request) const;
  Reply purge(const Request& request) const;

  const StartupConfig& config;
  const LatestConfig& latest;
  store::Store& store;
  mesh::Purges& purges;
  const RecentFetches& recent_fetches;
  mesh::Inspector* mesh;
  /// For the work that only a loop can do.
  io::Loop& loop;
};

/// The key under which the cache keeps what a client asks for by this URL.
Result<std::string> key_of(const LatestConfig& latest, std::string_view url);

/// How long an operator's question waits for the peers.
Duration peer_timeout_of(const StartupConfig& config);

}  // namespace dbdcm::admin
