#include "daemon/proxy/filters/url_rules.hpp"

#include <fmt/format.h>

#include "daemon/proxy/context.hpp"

namespace dbdcm::proxy {

std::optional<Failure> UrlRulesFilter::on_route(RequestContext& context) const {
  if (context.config->rules.empty() || context.action == Action::tunnel || context.asks_by_key ||
      context.match) {
    return std::nullopt;
  }
  auto matched = policy::match_rules(context.config->rules, context.key);
  if (!matched) {
    return Failure{
        .kind = Failure::Kind::bad_rule,
        .message = fmt::format("The request cannot be served: {}.", matched.error().message)};
  }
  if (!*matched) return std::nullopt;
  context.rules = std::move(*matched);
  const policy::MatchedRules& rules = *context.rules;
  context.key = rules.key;
  context.cache_status.rule_not_applied =
      rules.adapt_request(context.request.fields, context.cache_policy);
  if (context.action == Action::lookup && !rules.is_cached) context.action = Action::pass;
  return std::nullopt;
}

}  // namespace dbdcm::proxy
