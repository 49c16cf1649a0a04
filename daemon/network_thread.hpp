#pragma once

#include "daemon/frontend/frontend.hpp"
#include "daemon/proxy/authorize.hpp"
#include "daemon/proxy/local_responses.hpp"
#include "daemon/proxy/lookup.hpp"
#include "daemon/proxy/registry/registries.hpp"
#include "daemon/proxy/route.hpp"

namespace dbdcm {

/// Builds the parts of which each network thread has its own, and gives each what it needs. Only
/// the wiring sees this class.
class NetworkThread {
 public:
  /// The parts that all threads share. It is not kept.
  struct Parts {
    const StartupConfig& config;
    const http::Signature& signature;
    Metrics& metrics;
    RecentFetches& recent_fetches;
    AccessLog* access_log;
    io::Resolver& resolver;
    store::Store& store;
    store::FetchTable& fetch_table;
    mesh::Downloads& downloads;
    mesh::MeshDriver* mesh;
    mesh::Purges& purges;
    upstream::ParentHealth& parents;
    upstream::OriginHealth& origins;
    upstream::OriginQueues& origin_queues;
    upstream::SiblingHealth& siblings;
    upstream::OriginTimes& origin_times;
    io::RateLimit& download_limit;
    io::RateLimit& upload_limit;
    upstream::Secrets& secrets;
    proxy::Logins& logins;
    proxy::RegistryState& registry_state;
    frontend::SharedState& clients;
    proxy::Filters filters = proxy::standard_filters();
    /// For each thread.
    std::size_t most_idle_upstream = 0;
  };

  /// `number` counts the threads from zero.
  NetworkThread(io::Loop& loop, std::size_t number, const Parts& parts, ReloadableConfigPtr config);

  /// Takes up new settings. Call it on the loop's thread.
  void reload(ReloadableConfigPtr config);

  /// The latest settings, through a pointer that only this thread uses.
  ReloadableConfigPtr current;
  upstream::ConnectionPool pool;
  upstream::Client client;
  upstream::Sources sources;
  upstream::Fetcher fetcher;
  proxy::Authorizer authorizer;
  proxy::Fills fills;
  proxy::Pass pass;
  proxy::CacheLookup lookup;
  proxy::Registries registries;
  proxy::LocalResponses local_responses;
  RequestLog request_log;
  proxy::Proxy proxy;
  frontend::Frontend frontend;
};

}  // namespace dbdcm
