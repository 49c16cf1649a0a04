#include "daemon/proxy/reverse.hpp"

#include <fmt/format.h>

#include "net/socket_address.hpp"
#include "protocol/policy/link_filter.hpp"

namespace dbdcm::proxy {
namespace {

constexpr std::string_view proto_field = "X-Forwarded-Proto";
constexpr std::string_view for_field = "X-Forwarded-For";

void add_forwarding_fields(Exchange& exchange) {
  http::Fields& fields = exchange.request.fields;
  Client& client = exchange.client;
  if (!fields.has(proto_field) || !any_contains(exchange.route->trusted_proxies, client.address)) {
    fields.set(proto_field, client.stream.socket().has_tls() ? "https" : "http");
  }
  if (client.address_text.empty()) client.address_text = client.address.text();
  if (!fields.has(for_field)) return fields.add(for_field, client.address_text);
  fields.set(for_field,
             fmt::format("{}, {}", fmt::join(fields.list(for_field), ", "), client.address_text));
}

/// The listener as this client knows it. A Host that is no host is not repeated to anyone.
http::Url own_url(const Exchange& exchange) {
  const http::RequestHead& request = exchange.request;
  const bool secure = equals_ignoring_case(request.fields.first(proto_field).value_or(""), "https");
  const auto with = [secure](std::string_view authority) {
    return http::Url::parse(fmt::format("{}://{}", secure ? "https" : "http", authority));
  };
  const auto absolute = http::Url::parse(request.target);
  const auto named =
      with(absolute ? absolute->authority() : request.fields.first("Host").value_or(""));
  return named ? *named : *with(exchange.client.stream.socket().local_endpoint().text());
}

bool has_links(const Exchange& exchange, const http::ResponseHead& head) {
  return exchange.route->rewrite_links && policy::LinkFilter::suits(head);
}

}  // namespace

Result<http::Url, upstream::Failure> route_request(Exchange& exchange) {
  http::RequestHead& request = exchange.request;
  if (request.method == "CONNECT") {
    return upstream::Failure{.status = 501,
                             .type = "http_request_denied",
                             .sentence = "This server is not a forward proxy."};
  }
  std::string_view target =
      request.target == "*" && request.method == "OPTIONS" ? "/" : std::string_view{request.target};
  std::string_view authority = request.fields.first("Host").value_or("");
  std::optional<http::Url> absolute;
  if (!target.starts_with('/')) {
    auto parsed = http::Url::parse(target);
    if (!parsed) return malformed("its target is neither a path nor a URL");
    target = absolute.emplace(std::move(*parsed)).path();
    authority = absolute->authority();
  }

  // A reload may have taken the listener away from a connection that is still open.
  if (const Site* site = exchange.site =
          exchange.policy->site_at(*exchange.client.reverse_listen)) {
    const bool by_host = std::ranges::any_of(
        site->routes, [](const policy::Route& route) { return !route.hosts.empty(); });
    const auto server = by_host ? HostPort::parse(authority, 80) : std::nullopt;
    exchange.route =
        policy::choose_route(site->routes, server ? std::string_view{server->host} : "", target);
  }
  const policy::Route* route = exchange.route;
  if (!route) {
    return upstream::Failure{.status = 404,
                             .type = "destination_not_found",
                             .sentence = "No [[reverse]] route has this host and path."};
  }
  const bool is_confined =
      route->origin.path().size() > 1 || route->path.size() > 1 || exchange.site->routes.size() > 1;
  if (is_confined && policy::climbs(target)) return malformed("its path has a .. segment");
  http::Url url = route->url_for(target);

  add_forwarding_fields(exchange);
  if (route->rewrite_links) {
    // Links can be found only in a body that is whole and plain.
    request.fields.set("Accept-Encoding", "identity");
    request.fields.remove("Range");
  }
  return url;
}

bool needs_mapping(const Exchange& exchange, const http::ResponseHead& head) {
  return exchange.route &&
         ((head.status != 200 && head.fields.has("Location")) || has_links(exchange, head));
}

bool map_to_listener(Exchange& exchange, http::ResponseHead& head) {
  const http::Url own = own_url(exchange);
  std::vector<policy::Alias> aliases = policy::aliases_of(exchange.site->routes, own);
  // Of several ways to one origin, the client stays on its own.
  const std::string ours = own.with_path(exchange.route->path).text();
  std::ranges::stable_sort(aliases, std::greater{}, [&](const policy::Alias& alias) {
    return std::pair{alias.theirs.size(), alias.ours == ours};
  });

  const std::string_view location = head.fields.first("Location").value_or("");
  const bool keeps_paths = exchange.route->path == exchange.route->origin.path();
  const bool is_path = location.starts_with('/') && !location.starts_with("//");
  const auto target = location.empty() || (is_path && keeps_paths)
                          ? std::nullopt
                          : exchange.asked().resolve(location);
  if (const auto mapped = target ? policy::through_alias(aliases, target->text()) : std::nullopt) {
    const std::string_view fragment =
        location.substr(std::min(location.size(), location.find('#')));
    head.fields.set("Location", fmt::format("{}{}", *mapped, fragment));
  }

  if (!has_links(exchange, head)) return true;
  exchange.responder.filter_with(std::make_unique<policy::LinkFilter>(std::move(aliases)));
  head.fields.extract_if([](const http::Field& field) {
    return http::is_one_of(
        field.name, {"Accept-Ranges", "Content-MD5", "Content-Digest", "Repr-Digest", "Digest"});
  });
  if (const auto tag = head.fields.first("ETag"); tag && tag->starts_with('"')) {
    head.fields.set("ETag", fmt::format("W/{}", *tag));
  }
  return false;
}

}  // namespace dbdcm::proxy
