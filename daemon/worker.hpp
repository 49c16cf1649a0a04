#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "daemon/config/reloadable.hpp"
#include "daemon/config/startup.hpp"
#include "daemon/telemetry/access_log.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "daemon/telemetry/recent_fetches.hpp"
#include "daemon/upstream/connector.hpp"
#include "protocol/http/signature.hpp"

namespace dbdcm {

namespace store {
class Store;
}
namespace link {
class Link;
}

/// What all threads share.
struct Services {
  const StartupConfig& config;
  const http::Signature& signature;
  Metrics& metrics;
  store::Store& store;
  io::Resolver& resolver;
  /// Null for a lone cache.
  link::Link* link = nullptr;
  AccessLog* access_log = nullptr;

  /// For threads that are no Worker.
  std::atomic<ReloadableConfigPtr> policy;
  io::ThreadPool password_thread{1};
  Throttle tls_complaints{1min};

  std::atomic<std::size_t> logins = 0;
  std::atomic<std::size_t> clients = 0;
  std::atomic<std::size_t> fetches = 0;
  std::atomic<std::size_t> waiting = 0;
  std::atomic<bool> draining = false;
  RecentFetches recent_fetches;
};

/// What one network thread has to itself.
struct Worker {
  Worker(Services& shared, io::Loop& its_loop, std::size_t most_idle_upstream)
      : services{shared},
        config{shared.config},
        loop{its_loop},
        connector{loop, shared.resolver, most_idle_upstream} {
    if (shared.access_log) access_log.emplace(loop, *shared.access_log);
    adopt(shared.policy);
  }

  void adopt(ReloadableConfigPtr latest) {
    // Every request copies the pointer, so each thread counts its copies apart.
    const auto holder = std::make_shared<ReloadableConfigPtr>(std::move(latest));
    policy = {holder, holder->get()};
    reloaded.waker().wake();
  }

  Services& services;
  const StartupConfig& config;
  io::Loop& loop;
  ReloadableConfigPtr policy;
  io::AsyncEvent reloaded{loop};
  upstream::Connector connector;
  std::optional<AccessLogBuffer> access_log;
  /// The connections that wait for a request, longest first. They are the first to be closed.
  std::list<io::Socket*> idle_clients;
};

/// Counts something for as long as it lives.
class Tally {
 public:
  explicit Tally(std::atomic<std::size_t>& count) : count_{count} { ++count_; }
  Tally(const Tally&) = delete;
  Tally& operator=(const Tally&) = delete;
  ~Tally() { --count_; }

 private:
  std::atomic<std::size_t>& count_;
};

}  // namespace dbdcm
