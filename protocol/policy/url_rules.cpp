#include "protocol/policy/url_rules.hpp"

#include <fmt/format.h>

#include "protocol/http/date.hpp"
#include "protocol/http/rule_field.hpp"

namespace dbdcm::policy {
namespace {

// Squid's defaults.
constexpr unsigned usual_percent = 20;
constexpr Millis usual_max = 72h;

/// A name that ends in * stands for all that start like it.
bool is_listed(std::string_view name, const std::vector<std::string>& names) {
  return std::ranges::any_of(names, [name](std::string_view listed) {
    return listed.ends_with('*')
               ? starts_with_ignoring_case(name, listed.substr(0, listed.size() - 1))
               : equals_ignoring_case(name, listed);
  });
}

std::string without_parameters(std::string_view url, const std::vector<std::string>& names) {
  auto [base, rest] = split_once(url, '?');
  std::string kept{base};
  for (char joint = '?'; rest;) {
    const auto [parameter, after] = split_once(*rest, '&');
    rest = after;
    if (is_listed(split_once(parameter, '=').before, names)) continue;
    kept.append(1, std::exchange(joint, '&')).append(parameter);
  }
  return kept;
}

/// Fills what `settled` lacks from a later rule.
void add_to(UrlRule& settled, const UrlRule& rule) {
  for (const auto flag : {&UrlRule::https, &UrlRule::follow_redirects, &UrlRule::ignore_reload,
                          &UrlRule::share_authorized, &UrlRule::cache, &UrlRule::mesh}) {
    if (!(settled.*flag)) settled.*flag = rule.*flag;
  }
  if (!settled.key && rule.key) {
    settled.key = rule.key;
    settled.match = rule.match;
  }
  if (settled.drop_query.empty()) settled.drop_query = rule.drop_query;
  if (!settled.lifetime && !settled.has_pattern()) static_cast<FreshnessRule&>(settled) = rule;
}

bool states_its_lifetime(const http::Fields& fields, http::Role role) {
  const auto targeted =
      role == http::Role::gateway ? http::targeted_directives(fields) : std::nullopt;
  const http::ResponseDirectives directives =
      targeted ? *targeted : http::response_directives(fields);
  return directives.max_age || directives.s_maxage || (!targeted && fields.has("Expires"));
}

Millis by_pattern(const FreshnessRule& rule, const http::Fields& fields, http::Role role,
                  Millis own, WallTime received) {
  const Millis least = rule.refresh_min.value_or(0ms);
  const Millis most = rule.refresh_max.value_or(std::max(least, usual_max));
  if (states_its_lifetime(fields, role)) return rule.override_expire ? std::max(own, least) : own;
  const WallTime date = http::date_field(fields, "Date", received).value_or(received);
  const WallTime modified = http::date_field(fields, "Last-Modified", received).value_or(date);
  if (modified >= date) return std::min(least, most);
  const Millis share = (date - modified) / 100 * rule.refresh_percent.value_or(usual_percent);
  return std::min(rule.override_lastmod ? std::max(share, least) : share, most);
}

bool is_lasting(int status) {
  return status == 200 || status == 203 || status == 206 || status == 301 || status == 308;
}

}  // namespace

void MatchedRules::stamp(http::ResponseHead& response, const http::RequestCachePolicy& cache_policy,
                         WallTime received) const {
  const bool sets_lifetime = freshness.lifetime || freshness.has_pattern();
  if (!sets_lifetime && !shares_authorized) return;
  http::Fields& fields = response.fields;
  fields.remove(http::rule_field);
  if (shares_authorized && is_lasting(response.status))
    fields.add(http::rule_field, http::ruled_shared);
  if (!sets_lifetime) return;
  const Seconds own = http::freshness_of(response, cache_policy.role, received).lifetime;
  Seconds ruled = std::chrono::floor<Seconds>(
      freshness.lifetime ? *freshness.lifetime
                         : by_pattern(freshness, fields, cache_policy.role, own, received));
  const bool is_personal =
      !shares_authorized &&
      (cache_policy.authorized || cache_policy.has_cookie || fields.has("Set-Cookie"));
  if (is_personal || !is_lasting(response.status)) ruled = std::min(ruled, own);
  if (ruled != own)
    fields.add(http::rule_field, fmt::format("{}={}", http::ruled_lifetime, ruled.count()));
}

Result<MatchedRulesPtr> match_rules(std::span<const UrlRule> rules, const http::Url& url) {
  std::optional<UrlRule> settled;
  for (const UrlRule& rule : rules) {
    if (rule.match.is_found_in(url.text())) add_to(settled ? *settled : settled.emplace(), rule);
  }
  if (!settled) return MatchedRulesPtr{};

  const bool upgrades = settled->https == true && !url.is_https();
  auto source =
      upgrades ? http::Url::parse(fmt::format("https://{}{}", url.authority(), url.path())) : url;
  std::string text =
      settled->key ? settled->match.replaced(url.text(), *settled->key) : source->text();
  if (!settled->drop_query.empty()) text = without_parameters(text, settled->drop_query);
  auto key = http::Url::parse(text);
  if (!key) {
    return Error{fmt::format("the rule for {} makes a key that is refused: {}",
                             quote(settled->match.text()), key.error().message)};
  }
  return MatchedRulesPtr{std::make_shared<MatchedRules>(
      MatchedRules{.asked = url,
                   .source = std::move(*source),
                   .key = std::move(*key),
                   .freshness = static_cast<const FreshnessRule&>(*settled),
                   .follows_redirects = settled->follow_redirects.value_or(false),
                   .ignores_reload = settled->ignore_reload.value_or(false),
                   .shares_authorized = settled->share_authorized.value_or(false),
                   .is_cached = settled->cache.value_or(true),
                   .uses_mesh = settled->mesh.value_or(true)})};
}

Result<http::Url> key_of(std::span<const UrlRule> rules, const http::Url& url) {
  const auto matched = match_rules(rules, url);
  if (!matched) return matched.error();
  return *matched ? (*matched)->key : url;
}

}  // namespace dbdcm::policy
