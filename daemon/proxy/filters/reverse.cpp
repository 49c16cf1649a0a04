#include "daemon/proxy/filters/reverse.hpp"

#include <fmt/format.h>

#include "daemon/proxy/authorize.hpp"
#include "daemon/proxy/context.hpp"
#include "protocol/http/validation.hpp"
#include "protocol/policy/forwarding_fields.hpp"
#include "protocol/policy/host_field.hpp"
#include "protocol/policy/link_filter.hpp"

namespace dbdcm::proxy {
namespace {

constexpr std::string_view proto_field = "X-Forwarded-Proto";

/// Believes what the route's trusted proxies say of the client. Its `host` is left to the caller.
policy::Arrival arrival_of(RequestContext& context) {
  const ClientInfo& client = context.client;
  const policy::Route& route = *context.route;
  policy::Arrival arrival{.sender = client.address_text,
                          .is_trusted = any_contains(route.trusted_proxies, client.address),
                          .has_trusted_proxies = !route.trusted_proxies.empty(),
                          .is_secure = client.is_secure};
  if (!arrival.is_trusted) return arrival;
  http::Fields& fields = context.request.fields;
  policy::keep_only(route.real_ip_header, fields);
  arrival.client = policy::agreed_client(client.address, fields, route.trusted_proxies);
  context.requester.address = arrival.client.value_or(client.address);
  return arrival;
}

/// A page is stored once for each host that its origin is told. So that nodes share their copies,
/// the origin is not told a node's mere address, nor any host where we rewrite its links ourselves.
bool tells_origin(const RequestContext& context, std::string_view host) {
  return context.action != Action::lookup || context.preserved_host ||
         (policy::is_site_name(host) && !context.route->rewrite_links);
}

/// Once the route is chosen, this settles who asks and for which host, and tells the origin.
std::optional<Failure> take_client(RequestContext& context, const std::string& authority) {
  const policy::Route& route = *context.route;
  http::Fields& fields = context.request.fields;
  policy::Arrival arrival = arrival_of(context);
  const auto host = policy::canonical_host(
      authority, policy::came_by_https(fields, arrival.is_trusted, arrival.is_secure));
  if (route.preserve_host) {
    if (!host && !authority.empty())
      return refused("its Host is not a host, with or without a port");
    context.preserved_host = std::make_shared<policy::PreservedHost>(policy::PreservedHost{
        .host = host ? *host : std::string{route.origin.authority()}, .url = context.key});
  }
  if (context.action == Action::purge) return refuse_purge(context, route.trusted_proxies);

  if (host && tells_origin(context, *host)) arrival.host = *host;
  policy::add_forwarding_fields(fields, arrival);
  if (route.rewrite_links) {
    // Links can be found only in a body that is whole and plain.
    fields.set("Accept-Encoding", "identity");
    fields.remove("Range");
  }
  return std::nullopt;
}

bool has_links(const RequestContext& context, const http::ResponseHead& head) {
  return context.route->rewrite_links && policy::LinkFilter::suits(head);
}

class LinkRewriter final : public BodyFilter {
 public:
  explicit LinkRewriter(std::vector<policy::Alias> aliases) : links_{std::move(aliases)} {}

  void pass(std::string_view bytes, std::string& out) override { links_.pass(bytes, out); }
  std::string finish() override { return links_.finish(); }

 private:
  policy::LinkFilter links_;
};

}  // namespace

http::Url own_url(const RequestContext& context) {
  const http::RequestHead& request = context.request;
  const bool secure = equals_ignoring_case(
      request.fields.first(proto_field).value_or(context.client.is_secure ? "https" : ""), "https");
  const auto with = [secure](std::string_view authority) {
    return http::Url::parse(fmt::format("{}://{}", secure ? "https" : "http", authority));
  };
  const auto absolute = http::Url::parse(request.target);
  std::string_view host =
      absolute ? absolute->authority() : request.fields.first("Host").value_or("");
  // On a route, this field is ours by now.
  if (context.route) host = request.fields.first("X-Forwarded-Host").value_or(host);
  const auto named = with(host);
  return named ? *named : *with(context.session.local_endpoint().text());
}

std::optional<Failure> ReverseFilter::on_route(RequestContext& context) const {
  if (!context.is_reverse() || context.match) return std::nullopt;
  http::RequestHead& request = context.request;
  if (request.method == "CONNECT") {
    return Failure{.kind = Failure::Kind::not_a_forward_proxy,
                   .message = "This server is not a forward proxy."};
  }
  std::string_view target =
      request.target == "*" && request.method == "OPTIONS" ? "/" : std::string_view{request.target};
  std::string_view authority = request.fields.first("Host").value_or("");
  std::optional<http::Url> absolute;
  if (!target.starts_with('/')) {
    auto parsed = http::Url::parse(target);
    if (!parsed) return refused("its target is neither a path nor a URL");
    target = absolute.emplace(std::move(*parsed)).path();
    authority = absolute->authority();
  }

  // A reload may have taken the listener away from a connection that is still open.
  if (const Site* site = context.site = context.config->site_at(*context.client.reverse_listen)) {
    const bool by_host = std::ranges::any_of(
        site->routes, [](const policy::Route& route) { return !route.hosts.empty(); });
    const auto server = by_host ? HostPort::parse(authority, 80) : std::nullopt;
    context.route =
        policy::choose_route(site->routes, server ? std::string_view{server->host} : "", target);
  }
  const policy::Route* route = context.route;
  if (!route) {
    return Failure{.kind = Failure::Kind::not_found,
                   .message = "No [[reverse]] route has this host and path."};
  }
  const bool is_confined =
      route->origin.path().size() > 1 || route->path.size() > 1 || context.site->routes.size() > 1;
  if (is_confined && policy::climbs(target)) return refused("its path has a .. segment");
  context.key = route->url_for(target);
  // A change to the fields would leave a view of Host dangling.
  return take_client(context, std::string{authority});
}

void ReverseFilter::on_upstream_request(const RequestContext& context,
                                        http::RequestHead& request) const {
  if (context.preserved_host) request.fields.set("Host", context.preserved_host->host);
  if (context.cache_policy.role == http::Role::gateway) {
    request.fields.add("Surrogate-Capability", http::surrogate_capability);
  }
}

bool ReverseFilter::wants_response(const RequestContext& context,
                                   const http::ResponseHead& head) const {
  return context.route &&
         ((head.status != 200 && head.fields.has("Location")) || has_links(context, head));
}

std::unique_ptr<BodyFilter> ReverseFilter::on_response(const RequestContext& context,
                                                       http::ResponseHead& head) const {
  const http::Url own = own_url(context);
  std::vector<policy::Alias> aliases = policy::aliases_of(context.site->routes, own);
  if (context.preserved_host) {
    std::ranges::move(policy::aliases_of_site(*context.route, context.preserved_host->host),
                      std::back_inserter(aliases));
  }
  // Of several ways to one origin, the client stays on its own.
  const std::string ours = own.with_path(context.route->path).text();
  std::ranges::stable_sort(aliases, std::greater{}, [&](const policy::Alias& alias) {
    return std::pair{alias.theirs.size(), alias.ours == ours};
  });

  const std::string_view location = head.fields.first("Location").value_or("");
  const bool keeps_paths = context.route->path == context.route->origin.path();
  const bool is_path = location.starts_with('/') && !location.starts_with("//");
  const auto target = location.empty() || (is_path && keeps_paths)
                          ? std::nullopt
                          : context.asked().resolve(location);
  if (const auto mapped = target ? policy::through_alias(aliases, target->text()) : std::nullopt) {
    const std::string_view fragment =
        location.substr(std::min(location.size(), location.find('#')));
    head.fields.set("Location", fmt::format("{}{}", *mapped, fragment));
  }

  if (!has_links(context, head)) return nullptr;
  http::forget_exact_bytes(head.fields);
  return std::make_unique<LinkRewriter>(std::move(aliases));
}

}  // namespace dbdcm::proxy
