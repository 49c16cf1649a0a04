#include "daemon/upstream/client.hpp"

#include <fmt/format.h>

#include "base/scope_exit.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/throttle.hpp"
#include "protocol/policy/preserved_host.hpp"

namespace dbdcm::upstream {
namespace {

/// How long a parent may take to accept a connection, and to answer a probe.
constexpr Duration parent_limit = 2s;

/// A quick failure, such as a refusal, is as cheap to meet again as to remember.
constexpr Duration slow_failure = 1s;
constexpr Duration origin_probe_interval = 1s;

using TurnState = OriginQueues::Turn::State;

cache::Hop hop_through(const ParentConfig* parent) {
  if (!parent) return {.kind = cache::Hop::Kind::origin};
  return {.kind = cache::Hop::Kind::parent, .name = parent->host};
}

Failure offline(const Target& target) {
  return {.kind = Failure::Kind::unavailable,
          .message = fmt::format("This cache may not ask {}, since upstream.offline is set.",
                                 target.url.server().text()),
          .status = 504};
}

void add_login(http::Fields& fields, const ParentConfig& parent) {
  if (!parent.authorization.empty()) fields.add("Proxy-Authorization", parent.authorization);
}

}  // namespace

io::Task<Result<ExchangePtr, Failure>> Client::send(const Target& target, const Request& request) {
  if (target.config.offline) co_return offline(target);
  // A search domain could give even this name an address.
  if (policy::is_preserved_host_key(target.url)) co_return forbidden("No server has this URL.");
  OriginQueues::Turn turn{queues_, target.url.origin()};
  std::optional<Failure> failure;
  if (turn.state() != TurnState::granted) failure = co_await wait_for(turn, target, request);
  if (failure) co_return *failure;
  const auto& balancers = target.config.balancers;
  if (const auto found = balancers.find(target.url.origin()); found != balancers.end()) {
    co_return co_await send_to_backends(*found->second, target, request);
  }
  for (const ParentConfig* parent : next_hops(target, target.url.is_https())) {
    Destination destination = destination_of(target, parent, target.url.is_https());
    auto exchange = co_await send_through(parent, target, request, std::move(destination));
    if (exchange) co_return exchange;
    failure = exchange.error();
    if (!failure->may_retry || !is_wanted(request)) break;
  }
  co_return failure.value();
}

/// The wait counts as the origin's silence. A request with a fallback waits for one interval only.
io::Task<std::optional<Failure>> Client::wait_for(OriginQueues::Turn& turn, const Target& target,
                                                  const Request& request) {
  io::AsyncEvent event{loop_};
  turn.wake_with(event.waker());
  const io::ReadTimeout& timeout = request.timeout;
  const Instant start = net::now();
  for (bool waits = true; waits && turn.state() == TurnState::queued;) {
    co_await event.wait(net::now() + timeout.interval);
    waits =
        !request.has_fallback && timeout.keeps_waiting && timeout.keeps_waiting(net::now() - start);
  }
  if (turn.state() == TurnState::granted) co_return std::nullopt;
  static Throttle warnings{1min};
  if (warnings.passes()) {
    log::warning(
        "requests for {} are refused, since too many wait for it; see upstream.max_pending",
        target.url.server().text());
  }
  co_return Failure{.kind = Failure::Kind::origin_queue_full,
                    .message = fmt::format(
                        "Too many requests are waiting for {} to answer; see upstream.max_pending.",
                        target.url.server().text())};
}

io::Task<Result<ExchangePtr, Failure>> Client::send_through(const ParentConfig* parent,
                                                            const Target& target,
                                                            const Request& request,
                                                            Destination destination) {
  if (!parent && !destination.backend && request.has_fallback) {
    if (const auto down = origins_.why_down(target.url.origin())) co_return *down;
  }
  std::optional<Failure> first_failure;
  for (;;) {
    std::optional<Address> reached;
    auto exchange = co_await send_once(parent, target, request, destination, reached);
    if (exchange) co_return exchange;
    const Failure& failure = exchange.error();
    if (!first_failure) first_failure = failure;
    // A parent's silence may be the origin's.
    const bool is_closed = failure.kind == Failure::Kind::connection_closed;
    const bool is_silent = failure.kind == Failure::Kind::read_timeout && !parent;
    if (!reached || !(is_closed || is_silent) || !is_wanted(request)) break;
    const bool has_another = co_await pool_.avoid(destination, *reached);
    if (!has_another || !is_closed || !failure.may_retry) break;
  }
  co_return first_failure.value();
}

/// Sets `reached` if the request was sent.
io::Task<Result<ExchangePtr, Failure>> Client::send_once(const ParentConfig* parent,
                                                         const Target& target,
                                                         const Request& request,
                                                         Destination destination,
                                                         std::optional<Address>& reached) {
  const bool needs_tunnel = target.url.is_https();
  std::string_view request_target = request.head.target == "*" ? "*" : target.url.path();
  http::Fields login;
  if (parent && !needs_tunnel) {
    request_target = target.url.text();
    add_login(login, *parent);
  }
  // A frozen parent still takes connections and looks like a slow origin, so it is probed.
  const auto is_up = [this, parent] {
    if (parent) probe_if_due(parent->server());
    return !parent || !parents_.is_down(parent->server());
  };
  auto exchange = std::make_unique<Exchange>(pool_, request, hop_through(parent), is_up);
  exchange->limit_by(download_limit_);
  const bool is_origin_itself = !parent && !destination.backend;
  const Instant start = net::now();
  auto failure = co_await exchange->send(std::move(destination), request_target, login);
  if (is_origin_itself) note_connect(target, failure, net::now() - start);
  if (failure) co_return on_connect_failure(parent, std::move(*failure));
  failure = co_await exchange->read_head();
  reached = exchange->response().hop.address;
  if (failure) co_return *failure;
  co_return exchange;
}

io::Task<Result<ExchangePtr, Failure>> Client::send_to(Destination destination, cache::Hop hop,
                                                       const Request& request) {
  auto exchange = std::make_unique<Exchange>(pool_, request, std::move(hop));
  const http::Fields none;
  auto failure = co_await exchange->send(std::move(destination), request.head.target, none);
  if (!failure) failure = co_await exchange->read_head();
  if (failure) co_return *failure;
  co_return exchange;
}

io::Task<Result<Tunnel, Failure>> Client::open_tunnel(const Target& target) {
  if (target.config.offline) co_return offline(target);
  OriginQueues::Turn turn{queues_, target.url.origin()};
  const Request waiting{.timeout = {.interval = connect_timeout_}};
  std::optional<Failure> failure;
  if (turn.state() != TurnState::granted) failure = co_await wait_for(turn, target, waiting);
  if (failure) co_return *failure;
  for (const ParentConfig* parent : next_hops(target, true)) {
    const Destination destination = destination_of(target, parent, true);
    auto connection = co_await pool_.connect(destination, 0s);
    if (connection) {
      Tunnel tunnel{
          .stream = std::make_unique<TunnelStream>(pool_, destination, std::move(*connection)),
          .hop = hop_through(parent)};
      tunnel.hop.address = tunnel.stream->address();
      co_return tunnel;
    }
    failure = on_connect_failure(parent, connection.error());
  }
  co_return failure.value();
}

/// A parent can cache nothing of a tunnel, so it is asked for one only if there is no other way.
std::vector<const ParentConfig*> Client::next_hops(const Target& target, bool needs_tunnel) {
  const ReloadableConfig& config = target.config;
  const bool is_direct =
      target.preserves_host || any_contains(config.direct_domains, target.url.server().host);
  const bool must_use_parent = config.never_direct && !is_direct;
  std::vector<const ParentConfig*> hops;
  if (must_use_parent || (!is_direct && !needs_tunnel)) {
    for (const ParentConfig& parent : config.parents) {
      parents_.is_down(parent.server()) ? probe_if_due(parent.server()) : hops.push_back(&parent);
    }
  }
  if (!must_use_parent) hops.push_back(nullptr);
  if (!hops.empty()) return hops;
  // All parents are down and there is no other way. One may be back before its probe says so.
  for (const ParentConfig& parent : config.parents) hops.push_back(&parent);
  return hops;
}

Destination Client::parent_destination(const HostPort& parent) const {
  return {.server = parent, .connect_timeout = std::min(connect_timeout_, parent_limit)};
}

Destination Client::destination_of(const Target& target, const ParentConfig* parent,
                                   bool needs_tunnel) const {
  Destination destination = parent ? parent_destination(parent->server())
                                   : Destination{.connect_timeout = connect_timeout_,
                                                 .may_be_local = target.may_reach_local};
  if (parent && !needs_tunnel) return destination;
  destination.server = target.url.server();
  destination.handshake_timeout = connect_timeout_;
  if (target.url.is_https()) destination.tls = target.config.to_origins;
  if (parent) {
    destination.via = parent->server();
    destination.tunnel_fields.add("Via", signature_.request_via(http::Version::http_1_1));
    add_login(destination.tunnel_fields, *parent);
  }
  return destination;
}

Failure Client::on_connect_failure(const ParentConfig* parent, Failure failure) {
  if (!parent || failure.at_fault != Failure::Party::next_hop) return failure;
  parents_.on_failure(parent->server(), failure);
  // The client knows of no parent, and would take its address for the origin's.
  failure.message.insert(0, "The parent proxy failed. ");
  return failure;
}

void Client::probe_if_due(const HostPort& parent) {
  if (parents_.claim_probe(parent)) loop_.spawn(probe(parent));
}

/// Sends a request that the parent must answer itself. Even a refusal shows that it is there.
io::Task<> Client::probe(HostPort parent) {
  Request request{.head = {.method = "OPTIONS", .target = "http://" + parent.text() + "/"},
                  .timeout = {.interval = parent_limit}};
  request.head.fields.add("Host", parent.text());
  request.head.fields.add("Max-Forwards", "0");
  std::optional<Address> reached;
  request.on_connected = [&reached](const cache::Hop& hop) { reached = hop.address; };
  Destination destination = parent_destination(parent);
  const cache::Hop no_hop;
  const auto answer = co_await send_to(destination, no_hop, request);
  // The next probe goes to another address.
  if (!answer && reached) co_await pool_.avoid(destination, *reached);
  answer ? parents_.on_answer(parent) : parents_.on_failure(parent, answer.error());
}

void Client::note_connect(const Target& target, const std::optional<Failure>& failure,
                          Duration time) {
  const std::string_view origin = target.url.origin();
  if (!failure) return origins_.on_connected(origin);
  if (failure->at_fault < Failure::Party::next_hop ||
      time < std::min(slow_failure, connect_timeout_))
    return;
  if (origins_.mark_down(origin, *failure)) {
    loop_.spawn(
        probe_origin(std::string{origin}, destination_of(target, nullptr, target.url.is_https())));
  }
}

io::Task<> Client::probe_origin(std::string origin, Destination destination) {
  const ScopeExit forget{[&] { origins_.forget(origin); }};
  while (origins_.needs_probe(origin)) {
    auto connection = co_await pool_.connect(destination, 0s);
    if (connection) co_return pool_.give_back(std::move(*connection));
    co_await io::sleep(loop_, origin_probe_interval);
  }
}

}  // namespace dbdcm::upstream
