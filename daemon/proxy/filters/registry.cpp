#include "daemon/proxy/filters/registry.hpp"

#include <fmt/format.h>

#include "daemon/proxy/authorize.hpp"
#include "daemon/proxy/context.hpp"
#include "protocol/registry/oci.hpp"

namespace dbdcm::proxy {
namespace {

using ResourceType = registry::Resource::Type;

/// A place that the operator has not named is open only to those who could use the forward proxy
/// for it.
std::optional<Failure> check_unlisted(RequestContext& context, const http::Url& url) {
  const std::string& method = context.request.method;
  if (!context.is_client()) {
    return forbidden(
        fmt::format("{} is no host of this [[registry]], and {} is not in access.clients.",
                    url.authority(), context.client.address.text()));
  }
  if (!context.may_ask(url.server()))
    return forbidden(
        fmt::format("The forward proxy would not allow this request for {}.", url.authority()));
  if (context.is_reverse() && method != "GET" && method != "HEAD")
    return forbidden("The mirror only reads from other hosts.");
  context.is_access_checked = true;
  if (context.is_reverse()) context.may_reach_local = context.config->allow_local_origins;
  return std::nullopt;
}

/// Sets the context's match, if the request is for a registry.
std::optional<Failure> find_match(RequestContext& context) {
  const ReloadableConfig& config = *context.config;
  if (!context.is_reverse()) {
    if (context.action == Action::purge) {
      context.match = registry::match_for_operator(config.registries, context.key);
    } else if (context.action != Action::tunnel) {
      context.match = registry::match_url(config.registries, context.key);
    }
    return std::nullopt;
  }
  const Site* site = config.site_at(*context.client.reverse_listen);
  if (!site || !site->is_mirror()) return std::nullopt;
  if (context.action == Action::tunnel) {
    return Failure{.kind = Failure::Kind::not_a_forward_proxy,
                   .message = "This server is a mirror, and not a forward proxy."};
  }
  auto match = registry::match_mirror(config.registries, site->listen, context.request.target);
  if (!match) return match.error();
  if (!registry::shares_credential(*match)) context.request.fields.remove("Authorization");
  context.match = std::move(*match);
  return std::nullopt;
}

/// Of a [[rule]], only where to fetch and whether to use the cache and the mesh hold for a
/// registry.
void take_rules(RequestContext& context) {
  const auto matched = policy::match_rules(context.config->rules, context.match->url);
  if (!matched || !*matched) return;
  const policy::MatchedRules& rules = **matched;
  context.rules = *matched;
  if (!context.match->is_listed()) context.match->url = rules.source;
  if (!rules.is_cached) context.match->resource = {};
  if (rules.is_cached &&
      (rules.key != rules.source || rules.freshness.lifetime || rules.freshness.has_pattern() ||
       rules.shares_authorized || !rules.added_vary.empty())) {
    context.cache_status.rule_not_applied = "registry";
  }
}

}  // namespace

std::optional<Failure> RegistryFilter::on_route(RequestContext& context) const {
  if (context.asks_by_key) {
    if (context.sibling_flags.registry) context.action = Action::registry;
    return std::nullopt;
  }
  if (context.config->registries.empty() || context.preserved_host) return std::nullopt;
  if (auto failure = find_match(context)) return failure;
  if (!context.match) return std::nullopt;
  registry::Match& match = *context.match;
  const bool is_checked = !context.is_reverse() && context.key == match.url;
  context.key = match.url;
  if (context.action == Action::purge) {
    context.key = registry::key_of(match);
    return refuse_purge(context, {});
  }
  if (!is_checked && (!match.is_listed() || !context.is_reverse())) {
    if (auto failure = check_unlisted(context, match.url)) return failure;
  }
  // However it arrives, a request for what the operator has named may use the same stored copy.
  context.may_reach_local |= match.is_listed();
  context.cache_policy.role = http::Role::proxy;
  context.takes_redirects = false;
  if (context.action == Action::last_hop) return std::nullopt;
  take_rules(context);

  const bool is_known = match.resource.type != ResourceType::other &&
                        !registry::has_foreign_credential(context.request.fields);
  // Even what is passed on must have the client's token exchanged.
  const bool is_oci = registry::oci::is_api(match);
  if (!is_known || context.action != Action::lookup) match.resource = {};
  context.action =
      is_oci || match.resource.type != ResourceType::other ? Action::registry : Action::pass;
  return std::nullopt;
}

void RegistryFilter::on_upstream_request(const RequestContext& context,
                                         http::RequestHead& request) const {
  if (context.treatment && context.treatment->type != registry::Treatment::Type::pass)
    request = context.treatment->narrow(request);
}

}  // namespace dbdcm::proxy
