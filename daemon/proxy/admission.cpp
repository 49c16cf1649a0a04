#include "daemon/proxy/admission.hpp"

#include <fmt/format.h>

#include "daemon/link/link.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::proxy {
namespace {

using upstream::Failure;

Failure malformed(std::string_view problem) {
  return {.status = 400,
          .type = "http_request_error",
          .sentence = fmt::format("The request is refused: {}.", problem)};
}

Failure denied(std::string sentence) {
  return {.status = 403, .type = "http_request_denied", .sentence = std::move(sentence)};
}

bool is_client(const Exchange& exchange) {
  return any_contains(exchange.worker.config.clients, exchange.client.address);
}

Failure not_a_client(const Exchange& exchange) {
  return denied(fmt::format("{} is not in access.clients.", exchange.client.address.text()));
}

bool asks_for_pac(const http::RequestHead& request) {
  const std::string_view path = split_once(request.target, '?').before;
  return (path == "/proxy.pac" || path == "/wpad.dat") &&
         (request.method == "GET" || request.method == "HEAD");
}

/// A client that has followed one redirect says "0", so that it is not sent on again.
bool takes_redirects(Exchange& exchange) {
  constexpr std::string_view field = "Accept-Proxy-Redirect";
  const auto says = exchange.request.fields.first(field);
  const Redirect policy = exchange.worker.config.redirect;
  const bool takes =
      says == "1" ? policy != Redirect::nobody : policy == Redirect::everybody && !says;
  if (says) exchange.request.fields.remove(field);
  return takes && !exchange.client.reverse && !exchange.request.fields.has("Via");
}

bool is_from_peer(const Exchange& exchange) {
  link::Link* link = exchange.worker.services.link;
  return !exchange.client.reverse && link && link->is_peer(exchange.client.address);
}

/// Reads the fields that concern this connection, and removes them: nothing after this, not Vary
/// either, may see a field that the origin will not.
std::optional<Failure> take_connection_fields(Exchange& exchange) {
  http::RequestHead& request = exchange.request;
  const auto framing = http::request_framing(request);
  if (!framing) return malformed(framing.error().message);
  const std::size_t hosts = request.fields.count("Host");
  const bool modern = request.version == http::Version::http_1_1;
  if (hosts > 1 || (hosts == 0 && modern && request.method != "CONNECT")) {
    return malformed("it needs exactly one Host field");
  }
  exchange.framing = *framing;
  // Bytes may follow a CONNECT before its answer, and must never be read as a request.
  exchange.request_is_read = framing->known_length() == 0 && request.method != "CONNECT";
  exchange.client_wants_more = http::keeps_alive(request.version, request.fields);
  if (modern && request.fields.lists("Connection", "upgrade")) {
    auto protocols = request.fields.list("Upgrade");
    // An HTTP/2 tunnel would carry requests that pass by the cache and its rules.
    std::erase_if(protocols,
                  [](std::string_view name) { return http::is_one_of(name, {"h2c", "h2"}); });
    exchange.upgrade = fmt::format("{}", fmt::join(protocols, ", "));
  }
  if (request.fields.has(mesh::request_field)) {
    if (is_from_peer(exchange)) exchange.marks = mesh::read_marks(request.fields);
    request.fields.remove(mesh::request_field);
  }
  exchange.takes_redirects = takes_redirects(exchange);
  http::remove_hop_by_hop(request.fields);
  return std::nullopt;
}

Result<http::Url, Failure> reverse_url(const Exchange& exchange) {
  const http::RequestHead& request = exchange.request;
  const http::Url& origin = exchange.client.reverse->origin;
  if (request.method == "CONNECT") {
    return Failure{.status = 501,
                   .type = "http_request_denied",
                   .sentence = "This server is not a forward proxy."};
  }
  if (request.target.starts_with('/')) return origin.with_path(request.target);
  if (request.target == "*" && request.method == "OPTIONS") return origin;
  const auto absolute = http::Url::parse(request.target);
  if (!absolute) return malformed("its target is neither a path nor a URL");
  return origin.with_path(absolute->path());
}

Result<http::Url, Failure> forward_url(const Exchange& exchange) {
  const http::RequestHead& request = exchange.request;
  if (request.method == "CONNECT") {
    const auto server = HostPort::parse(request.target);
    if (!server) return malformed("CONNECT needs a host and a port");
    return *http::Url::parse("http://" + server->text());
  }
  auto url = http::Url::parse(request.target);
  const bool for_us = !url || url->server().port == exchange.worker.config.http_listen.value().port;
  if (for_us && (url ? url->path() : request.target).starts_with("/squid-internal-")) {
    return Failure{
        .status = 404, .type = "destination_not_found", .sentence = "This cache is not a Squid."};
  }
  if (request.target.starts_with('/')) {
    return malformed("this port is a proxy and needs a full URL, as curl --proxy sends");
  }
  if (!url) return malformed(url.error().message);
  return std::move(*url);
}

bool is_surely_local(const HostPort& server) {
  const auto address = Address::parse(server.host);
  return address ? address->is_local() : server.host == "localhost";
}

/// A peer may always have what is stored. To cause a fetch it must be a client too, unless this
/// node is the one that fetches the URL for all.
std::optional<Failure> check_forward_access(Exchange& exchange, Way way) {
  const Config& config = exchange.worker.config;
  const http::RequestHead& request = exchange.request;
  const bool hashed =
      config.has_mesh && config.algorithms().decision == mesh::Decision::pass_to_member;
  // Squid marks its requests with nothing but Via.
  exchange.marks.member = hashed && request.fields.has("Via") && is_from_peer(exchange);
  const bool for_stored = way == Way::cache && exchange.demand.directives.only_if_cached;
  const bool peer_asks_for_stored = for_stored && is_from_peer(exchange);
  const bool member_asks = exchange.marks.member && way == Way::cache;
  if (!is_client(exchange) && !peer_asks_for_stored && !member_asks) {
    return not_a_client(exchange);
  }

  const auto fronts_it = [&](const ReverseConfig& reverse) {
    return reverse.origin.origin() == exchange.url.origin();
  };
  exchange.may_reach_local =
      config.allow_local_origins || peer_asks_for_stored ||
      (exchange.marks.gateway && std::ranges::any_of(config.reverse, fronts_it));
  if (exchange.marks.barred) exchange.may_reach_local = false;
  const HostPort& server = exchange.url.server();
  if (!exchange.may_reach_local && is_surely_local(server)) {
    return upstream::local_address_refused(server);
  }
  if (way == Way::tunnel &&
      std::ranges::find(config.connect_ports, server.port) == config.connect_ports.end()) {
    return denied(fmt::format("Port {} is not in access.connect_ports.", server.port));
  }
  if (exchange.url.is_https() && !for_stored) {
    return Failure{.status = 501,
                   .type = "http_request_denied",
                   .sentence = "An https:// URL has to be asked for with CONNECT."};
  }
  return std::nullopt;
}

Way way_of(Exchange& exchange) {
  http::RequestHead& request = exchange.request;
  if (request.method == "CONNECT") return Way::tunnel;
  if (request.method == "PURGE") return Way::purge;
  if (request.method == "OPTIONS" || request.method == "TRACE") {  // RFC 9110 §7.6.2
    const auto hops = parse_decimal(request.fields.first("Max-Forwards").value_or(""));
    if (hops == 0) return Way::last_hop;
    if (hops) request.fields.set("Max-Forwards", std::to_string(*hops - 1));
  }
  const bool reads = request.method == "GET" || request.method == "HEAD";
  const bool plain = exchange.request_is_read && exchange.upgrade.empty() &&
                     !http::has_origin_condition(request.fields);
  return reads && plain ? Way::cache : Way::relay;
}

}  // namespace

Result<Way, Failure> admit(Exchange& exchange) {
  if (auto failure = take_connection_fields(exchange)) return std::move(*failure);
  const bool reverse = exchange.client.reverse != nullptr;
  if (!reverse && asks_for_pac(exchange.request)) {
    if (!is_client(exchange)) return not_a_client(exchange);
    return Way::pac;
  }
  auto url = reverse ? reverse_url(exchange) : forward_url(exchange);
  if (!url) return url.error();
  exchange.url = std::move(*url);
  exchange.demand =
      http::demand_of(exchange.request,
                      reverse || exchange.marks.gateway ? http::Role::gateway : http::Role::proxy);
  const Way way = way_of(exchange);
  if (way == Way::purge) {
    if (any_contains(exchange.worker.config.purgers, exchange.client.address)) return way;
    return denied(fmt::format("{} is not in access.purge.", exchange.client.address.text()));
  }
  exchange.may_reach_local = reverse;
  if (auto failure = reverse ? std::nullopt : check_forward_access(exchange, way)) {
    return std::move(*failure);
  }
  return way;
}

std::optional<Failure> refuse_loop(const Exchange& exchange) {
  if (!exchange.worker.services.signature.is_loop(exchange.request.fields)) return std::nullopt;
  return Failure{.type = "proxy_loop_detected",
                 .sentence = "The request has passed through this cache before."};
}

}  // namespace dbdcm::proxy
