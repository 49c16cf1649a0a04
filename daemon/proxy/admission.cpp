#include "daemon/proxy/admission.hpp"

#include <fmt/format.h>

#include "daemon/proxy/forward.hpp"
#include "daemon/proxy/reverse.hpp"
#include "daemon/upstream/background.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::proxy {
namespace {

using upstream::Failure;

bool asks_for_pac(const http::RequestHead& request) {
  const std::string_view path = split_once(request.target, '?').before;
  return (path == "/proxy.pac" || path == "/wpad.dat") &&
         (request.method == "GET" || request.method == "HEAD");
}

/// Squid sends only the path, or a URL with its name for us.
bool asks_for_digest(const Exchange& exchange) {
  const StartupConfig& config = exchange.worker.config;
  const std::string& target = exchange.request.target;
  if (config.algorithms().search != mesh::Search::read_digests || !config.has_mesh ||
      !target.ends_with(upstream::digest_path)) {
    return false;
  }
  const auto url = http::Url::parse(target);
  return url ? url->path() == upstream::digest_path &&
                   url->server().port == config.http_listen.value().port
             : target == upstream::digest_path;
}

/// A client that has followed one redirect says "0", so that it is not sent on again.
bool takes_redirects(Exchange& exchange) {
  constexpr std::string_view field = "Accept-Proxy-Redirect";
  const auto says = exchange.request.fields.first(field);
  const Redirect policy = exchange.worker.config.redirect;
  const bool takes =
      says == "1" ? policy != Redirect::nobody : policy == Redirect::everybody && !says;
  if (says) exchange.request.fields.remove(field);
  return takes && !exchange.client.reverse_listen && !exchange.request.fields.has("Via");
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
    if (is_from_peer(exchange)) exchange.flags = mesh::read_flags(request.fields);
    request.fields.remove(mesh::request_field);
  }
  exchange.takes_redirects = takes_redirects(exchange);
  http::remove_hop_by_hop(request.fields);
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

/// From here on the exchange's URL is the key.
std::optional<Failure> apply_url_rules(Exchange& exchange) {
  auto matched = policy::match_rules(exchange.policy->rules, exchange.url);
  if (!matched) {
    return Failure{
        .status = 500,
        .type = "proxy_configuration_error",
        .sentence = fmt::format("The request cannot be served: {}.", matched.error().message)};
  }
  if (!*matched) return std::nullopt;
  exchange.matched = std::move(*matched);
  exchange.url = exchange.matched->key;
  http::RequestCachePolicy& cache_policy = exchange.cache_policy;
  if (exchange.shares_authorized()) cache_policy.authorized = cache_policy.has_cookie = false;
  if (exchange.matched->ignores_reload && !cache_policy.directives.only_if_cached &&
      !cache_policy.directives.no_store) {
    exchange.request.fields.remove("Cache-Control");
    exchange.request.fields.remove("Pragma");
    cache_policy.directives = {};
  }
  return std::nullopt;
}

}  // namespace

Result<Way, Failure> admit(Exchange& exchange) {
  if (auto failure = take_connection_fields(exchange)) return std::move(*failure);
  const bool reverse = exchange.client.reverse_listen.has_value();
  if (!reverse && asks_for_pac(exchange.request)) {
    if (auto failure = refuse_stranger(exchange)) return std::move(*failure);
    return Way::pac;
  }
  if (!reverse && asks_for_digest(exchange)) {
    if (is_from_peer(exchange)) return Way::digest;
    return denied("Only a peer may have the digest.");
  }
  auto url = reverse ? route_request(exchange) : forward_url(exchange);
  if (!url) return url.error();
  exchange.url = std::move(*url);
  exchange.cache_policy = http::cache_policy_of(exchange.request, reverse || exchange.flags.gateway
                                                                      ? http::Role::gateway
                                                                      : http::Role::proxy);
  const Way way = way_of(exchange);
  exchange.may_reach_local = reverse;
  if (way == Way::purge) {
    if (!any_contains(exchange.policy->purgers, exchange.client.address)) {
      return denied(fmt::format("{} is not in access.purge.", exchange.client.address.text()));
    }
  } else if (auto failure = reverse ? std::nullopt : check_forward_access(exchange, way)) {
    return std::move(*failure);
  }
  if (way == Way::tunnel || exchange.asks_by_key || exchange.policy->rules.empty()) return way;
  if (auto failure = apply_url_rules(exchange)) return std::move(*failure);
  return way == Way::cache && exchange.matched && !exchange.matched->is_cached ? Way::relay : way;
}

std::optional<Failure> refuse_loop(const Exchange& exchange) {
  if (!exchange.worker.services.signature.is_loop(exchange.request.fields)) return std::nullopt;
  return Failure{.type = "proxy_loop_detected",
                 .sentence = "The request has passed through this cache before."};
}

}  // namespace dbdcm::proxy
