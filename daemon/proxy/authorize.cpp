#include "daemon/proxy/authorize.hpp"

#include <fmt/format.h>

#include "daemon/upstream/digests.hpp"
#include "protocol/http/validation.hpp"
#include "protocol/policy/forwarded.hpp"

namespace dbdcm::proxy {
namespace {

bool is_get_or_head(const http::RequestHead& request) {
  return request.method == "GET" || request.method == "HEAD";
}

bool asks_for_pac(const http::RequestHead& request) {
  const std::string_view path = split_once(request.target, '?').before;
  return (path == "/proxy.pac" || path == "/wpad.dat") && is_get_or_head(request);
}

Action action_for(RequestContext& context) {
  http::RequestHead& request = context.request;
  if (is_get_or_head(request)) {
    const bool is_plain = !context.session.has_body() && context.session.upgrade().empty() &&
                          !http::has_origin_condition(request.fields);
    return is_plain ? Action::lookup : Action::pass;
  }
  if (request.method == "CONNECT") return Action::tunnel;
  if (request.method == "PURGE") return Action::purge;
  if (request.method == "OPTIONS" || request.method == "TRACE") {  // RFC 9110 §7.6.2
    const auto hops = parse_decimal(request.fields.first("Max-Forwards").value_or(""));
    if (hops == 0) return Action::last_hop;
    if (hops) request.fields.set("Max-Forwards", std::to_string(*hops - 1));
  }
  return Action::pass;
}

/// Whether the client speaks to the forward proxy itself, and not to what it takes for an origin.
bool addresses_proxy(const RequestContext& context) {
  return !context.is_reverse() && !context.client.intercepted;
}

std::string_view proxy_authorization(const RequestContext& context) {
  if (context.client.intercepted) return context.client.intercepted->proxy_authorization;
  return context.request.fields.first("Proxy-Authorization").value_or("");
}

bool is_surely_local(const HostPort& server) {
  const auto address = Address::parse(server.host);
  return address ? address->is_local() : server.host == "localhost";
}

std::optional<Failure> refuse_stranger(const RequestContext& context) {
  if (context.is_client()) return std::nullopt;
  return forbidden(fmt::format("{} is not in access.clients.", context.client.address.text()));
}

std::optional<Failure> check_acl(const RequestContext& context, Logins::Outcome login) {
  using Kind = policy::AccessDecision::Kind;
  const policy::AccessDecision decision =
      context.config->check_access(context.requester, context.request.method, context.key.server());
  if (decision.kind == Kind::allowed) return std::nullopt;
  if (decision.kind == Kind::denied) {
    return forbidden(decision.rule == 0
                         ? "No [[acl]] allows this request."
                         : fmt::format("[[acl]] number {} denies this request.", decision.rule));
  }
  if (login == Logins::Outcome::too_busy) {
    return Failure{.kind = Failure::Kind::overloaded,
                   .message = "Too many passwords are waiting to be checked."};
  }
  return Failure{.kind = Failure::Kind::login_required,
                 .message = "This proxy needs a user name and its right password."};
}

/// Only a node with such a route may name a key with a preserved host: to get the stored copy, or
/// to have its CARP member fetch it.
std::optional<Failure> take_preserved_host_key(RequestContext& context, bool member_asks) {
  if (!policy::is_preserved_host_key(context.key)) return std::nullopt;
  auto preserved = policy::PreservedHost::from_key(context.key);
  if (!preserved || !context.sibling_flags.gateway || !(context.asks_by_key || member_asks)) {
    return forbidden("This URL is the key of a reverse listener's object; ask that listener.");
  }
  context.key = preserved->url;
  context.preserved_host = std::make_shared<policy::PreservedHost>(std::move(*preserved));
  return std::nullopt;
}

}  // namespace

std::optional<Failure> refuse_purge(const RequestContext& context,
                                    std::span<const Network> trusted_proxies) {
  for (const std::optional<Address>& client :
       policy::clients_behind(context.client.address, context.request.fields, trusted_proxies)) {
    if (!client) return forbidden("The proxy in front names no address for access.purge to judge.");
    if (!any_contains(context.config->purgers, *client)) {
      return forbidden(fmt::format("{} is not in access.purge.", client->text()));
    }
  }
  return std::nullopt;
}

io::Task<Logins::Outcome> Authorizer::log_in(RequestContext& context) {
  const auto login = http::Login::from_field(proxy_authorization(context));
  if (!login || context.is_reverse() || refuse_stranger(context)) co_return Logins::Outcome::wrong;
  const auto outcome = co_await logins_.check(context.loop, *context.config->passwords, *login);
  if (outcome == Logins::Outcome::right) context.requester.user = login->user;
  co_return outcome;
}

std::optional<Failure> Authorizer::authorize(RequestContext& context, Logins::Outcome login) const {
  take_connection_fields(context);
  const bool is_reverse = context.is_reverse();
  if (context.client.intercepted) {
    auto url = policy::intercepted_url(context.client.intercepted->server, context.request);
    if (!url) return url.error();
    context.key = std::move(*url);
  } else if (!is_reverse) {
    if (asks_for_pac(context.request)) {
      context.action = Action::pac;
      return refuse_stranger(context);
    }
    if (asks_for_digest(context.request)) {
      context.action = Action::digest;
      if (is_from_peer(context)) return std::nullopt;
      return forbidden("Only a peer may have the digest.");
    }
    auto url = forward_url(context.request);
    if (!url) return url.error();
    context.key = std::move(*url);
  }
  const bool is_gateway = is_reverse || context.sibling_flags.gateway;
  context.cache_policy =
      http::cache_policy_of(context.request, is_gateway ? http::Role::gateway : http::Role::proxy);
  context.action = action_for(context);
  context.may_reach_local = is_reverse;
  // Who may purge on a reverse listener depends on the proxies that its route trusts.
  if (is_reverse) return std::nullopt;
  if (context.action == Action::purge) return refuse_purge(context, {});
  return check_forward_access(context, login);
}

/// Reads the fields that are meant for this node, and removes them: nothing after this, not Vary
/// either, may see a field that the origin will not.
void Authorizer::take_connection_fields(RequestContext& context) const {
  http::Fields& fields = context.request.fields;
  if (fields.has(mesh::request_field)) {
    if (is_from_peer(context)) context.sibling_flags = mesh::read_flags(fields);
    fields.remove(mesh::request_field);
  }
  // A client that has followed one redirect says "0", so that it is not sent on again.
  constexpr std::string_view redirect_field = "Accept-Proxy-Redirect";
  const auto says = fields.first(redirect_field);
  const bool takes = says == "1" ? config_.redirect != Redirect::nobody
                                 : config_.redirect == Redirect::everybody && !says;
  context.takes_redirects = takes && addresses_proxy(context) && !fields.has("Via");
  if (says) fields.remove(redirect_field);
  context.wants_checksums = mesh_ && addresses_proxy(context) && fields.has("Connection") &&
                            fields.lists("Connection", cache::checksums_field);
  if (context.request.method == std::string_view{"CONNECT"})
    context.connect_authorization = proxy_authorization(context);
  http::remove_hop_by_hop(fields);
}

/// Squid sends only the path, or a URL with its name for us.
bool Authorizer::asks_for_digest(const http::RequestHead& request) const {
  if (!mesh_ || config_.algorithms().search != mesh::Search::read_digests ||
      !request.target.ends_with(upstream::digest_path)) {
    return false;
  }
  const auto url = http::Url::parse(request.target);
  return url ? url->path() == upstream::digest_path &&
                   url->server().port == config_.http_listen.value().port
             : request.target == upstream::digest_path;
}

Result<http::Url, Failure> Authorizer::forward_url(const http::RequestHead& request) const {
  if (request.method == "CONNECT") {
    const auto server = HostPort::parse(request.target);
    if (!server) return refused("CONNECT needs a host and a port");
    return *http::Url::parse("http://" + server->exact_text());
  }
  auto url = http::Url::parse(request.target);
  const bool for_us = !url || url->server().port == config_.http_listen.value().port;
  if (for_us && (url ? url->path() : request.target).starts_with("/squid-internal-")) {
    return Failure{.kind = Failure::Kind::not_found, .message = "This cache is not a Squid."};
  }
  if (request.target.starts_with('/')) {
    return refused("this port is a proxy and needs a full URL, as curl --proxy sends");
  }
  if (!url) return refused(url.error().message);
  return std::move(*url);
}

/// A peer may always have what is stored. To cause a fetch it must be a client too, unless this
/// node is the one that fetches the URL for all.
std::optional<Failure> Authorizer::check_forward_access(RequestContext& context,
                                                        Logins::Outcome login) const {
  const ReloadableConfig& config = *context.config;
  mesh::SiblingFlags& flags = context.sibling_flags;
  const bool is_lookup = context.action == Action::lookup;
  // Squid marks its CARP requests with nothing but Via.
  flags.member = config_.algorithms().decision == mesh::Decision::pass_to_member &&
                 context.request.fields.has("Via") && is_from_peer(context);
  context.asks_by_key =
      is_lookup && context.cache_policy.directives.only_if_cached && is_from_peer(context);
  const bool member_asks = flags.member && is_lookup;
  if (context.asks_by_key || member_asks) {
    context.upload_limit = upload_limit_;
  } else {
    if (auto failure = refuse_stranger(context)) return failure;
    if (auto failure = check_acl(context, login)) return failure;
    context.is_access_checked = true;
  }

  if (auto failure = take_preserved_host_key(context, member_asks)) return failure;
  const auto fronts_it = [&](const ReverseConfig& reverse) {
    return reverse.origin.origin() == context.key.origin();
  };
  context.may_reach_local =
      !flags.barred && (config.allow_local_origins || context.asks_by_key ||
                        (flags.gateway && std::ranges::any_of(config.reverse, fronts_it)));
  const HostPort& server = context.key.server();
  if (!context.may_reach_local && is_surely_local(server)) {
    return upstream::local_address_refused(server);
  }
  if (context.action == Action::tunnel && !config.connect_policy().allows_port_of(server)) {
    return forbidden(fmt::format("Port {} is not in access.connect_ports.", server.port));
  }
  return std::nullopt;
}

bool Authorizer::is_from_peer(const RequestContext& context) const {
  return addresses_proxy(context) && mesh_ && mesh_->has_peer_at(context.client.address);
}

}  // namespace dbdcm::proxy
