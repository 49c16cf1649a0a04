#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "daemon/config/config.hpp"
#include "daemon/config/policy.hpp"
#include "daemon/report/access_log.hpp"
#include "daemon/report/metrics.hpp"
#include "daemon/report/verdicts.hpp"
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
  const Config& config;
  const http::Signature& signature;
  Metrics& metrics;
  store::Store& store;
  upstream::Resolver& resolver;
  /// Null for a lone cache.
  link::Link* link = nullptr;
  AccessLog* access_log = nullptr;

  /// For threads that are no Worker.
  std::atomic<PolicyPtr> policy;
  io::ThreadPool password_thread{1};
  Throttle tls_complaints{1min};

  std::atomic<std::size_t> logins = 0;
  std::atomic<std::size_t> clients = 0;
  std::atomic<std::size_t> fetches = 0;
  std::atomic<std::size_t> waiting = 0;
  std::atomic<bool> draining = false;
  Verdicts verdicts;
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

  void adopt(PolicyPtr latest) {
    // Every request copies the pointer, so each thread counts its copies apart.
    const auto holder = std::make_shared<PolicyPtr>(std::move(latest));
    policy = {holder, holder->get()};
    reloaded.waker().wake();
  }

  Services& services;
  const Config& config;
  io::Loop& loop;
  PolicyPtr policy;
  io::Signal reloaded{loop};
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
