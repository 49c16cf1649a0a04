#include "daemon/proxy/route.hpp"

#include "daemon/proxy/filters/connection_auth.hpp"
#include "daemon/proxy/filters/registry.hpp"
#include "daemon/proxy/filters/reverse.hpp"
#include "daemon/proxy/filters/url_rules.hpp"

namespace dbdcm::proxy {

std::optional<Failure> route(RequestContext& context) {
  // These two name no object.
  if (context.action == Action::pac || context.action == Action::digest) return std::nullopt;
  for (const Filter* filter : context.filters) {
    if (auto failure = filter->on_route(context)) return failure;
  }
  // This comes last, so that no rule can make two sites share a key.
  if (context.preserved_host) context.key = context.preserved_host->key_for(context.key);
  return std::nullopt;
}

Filters standard_filters() {
  static const RegistryFilter registry;
  static const ReverseFilter reverse;
  static const UrlRulesFilter url_rules;
  static const ConnectionAuthFilter connection_auth;
  static const std::array<const Filter*, 4> filters{&registry, &reverse, &url_rules,
                                                    &connection_auth};
  return filters;
}

}  // namespace dbdcm::proxy
