#pragma once

#include "daemon/config/reloadable.hpp"
#include "daemon/io/async_event.hpp"
#include "daemon/io/rate_limit.hpp"
#include "daemon/proxy/respond.hpp"
#include "daemon/store/object.hpp"
#include "daemon/telemetry/cache_status.hpp"
#include "daemon/upstream/pinned_connections.hpp"
#include "net/clock.hpp"
#include "protocol/cache/request.hpp"
#include "protocol/mesh/sibling_fields.hpp"
#include "protocol/registry/locate.hpp"

namespace dbdcm::proxy {

/// What is to be done with a request.
enum class Action : std::uint8_t {
  lookup,  // Answer it through the cache.
  pass,    // Send it upstream, and store nothing.
  tunnel,
  registry,  // Have it approved where that is needed, and then look it up or pass it.
  // The node answers these itself.
  purge,
  pac,
  digest,
  last_hop,  // Max-Forwards has run out.
};

/// The state of one request, which each phase reads and adds to.
struct RequestContext : cache::RoutedRequest {
  RequestContext(io::Loop& its_loop, Session& its_session, ReloadableConfigPtr its_config,
                 const http::Signature& its_signature, Filters its_filters)
      : RoutedRequest{.requester = {.address = its_session.client().address}},
        loop{its_loop},
        session{its_session},
        config{std::move(its_config)},
        signature{its_signature},
        filters{its_filters} {}

  bool is_reverse() const { return client.reverse_listen.has_value(); }
  bool is_client() const { return any_contains(config->client_networks, client.address); }
  /// Whether the [[acl]] tables let this request go to that server.
  bool may_ask(const HostPort& server) const {
    return config->check_access(requester, request.method, server).kind ==
           policy::AccessDecision::Kind::allowed;
  }
  /// The request as the next server should see it.
  http::RequestHead upstream_request() const;
  /// The refusal for a request that may not be sent on, because it has been here before.
  std::optional<Failure> refuse_loop() const;

  /// Wakes wait().
  const io::Waker& waker();
  /// Sleeps until it is woken or `until`, for a second at most. Returns false if the client has
  /// gone.
  io::Task<bool> wait(bool is_live_stream = false, Instant until = never);
  /// To be asked about once a second while there is nothing to send. A client that has closed its
  /// side may still be reading, so it is given some time: little, if it is tying up a live stream.
  bool is_client_there(bool is_live_stream);

  io::Loop& loop;
  Session& session;
  const ClientInfo& client = session.client();
  /// From the authorize phase on, it is without the fields of the client's connection.
  http::RequestHead& request = session.request();
  /// A request keeps the settings that it began with.
  const ReloadableConfigPtr config;
  const http::Signature& signature;
  const Filters filters;
  const WallTime received = net::wall_now();

  // Set by the authorize phase.
  Action action = Action::pass;
  mesh::SiblingFlags sibling_flags;
  /// A sibling asks for a stored copy, by a key that no rule may change again.
  bool asks_by_key = false;
  /// Set if the client is a sibling, and mesh.upload_rate is on.
  io::RateLimit* upload_limit = nullptr;
  /// The client is a dbdcm node, and checks each block of the body.
  bool wants_checksums = false;
  /// The client may be sent to a sibling with status 317.
  bool takes_redirects = false;
  /// The Proxy-Authorization of a CONNECT.
  std::string connect_authorization;

  // Set by the route phase, on a reverse listener.
  const Site* site = nullptr;
  const policy::Route* route = nullptr;
  /// Set by the route phase if a [[registry]] knows the URL.
  std::optional<registry::Match> match;
  /// If it is set, it sees the object from which the client is about to be answered.
  std::function<io::Task<>(store::ObjectPtr)> before_sending;
  /// Set by the route phase if the client has logged in its own connection to this origin.
  upstream::ConnectionPtr* pinned = nullptr;

  CacheStatus cache_status;
  Responder responder{*this};

 private:
  /// Made on first use, which a plain hit never has.
  std::optional<io::AsyncEvent> event_;
  unsigned checks_since_closed_ = 0;
};

}  // namespace dbdcm::proxy
