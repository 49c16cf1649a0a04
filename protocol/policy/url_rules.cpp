#include "protocol/policy/url_rules.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocol/http/date.hpp"
#include "protocol/http/rule_field.hpp"
#include "protocol/http/storing.hpp"
#include "protocol/policy/preserved_host.hpp"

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

Result<http::Url> over_https(const http::Url& url) {
  HostPort server = url.server();
  if (server.port == 80) server.port = 443;
  return http::Url::parse(fmt::format("https://{}{}", server.exact_text(), url.path()));
}

/// Fills what `settled` lacks from a later rule.
void add_to(UrlRule& settled, const UrlRule& rule) {
  for (const auto flag :
       {&UrlRule::https, &UrlRule::follow_redirects, &UrlRule::ignore_reload,
        &UrlRule::ignore_no_store, &UrlRule::ignore_age, &UrlRule::drop_set_cookie,
        &UrlRule::share_authorized, &UrlRule::cache, &UrlRule::mesh}) {
    if (!(settled.*flag)) settled.*flag = rule.*flag;
  }
  if (!settled.key && rule.key) {
    settled.key = rule.key;
    settled.match = rule.match;
  }
  for (const auto list : {&UrlRule::drop_query, &UrlRule::add_vary, &UrlRule::ignore_vary}) {
    if ((settled.*list).empty()) settled.*list = rule.*list;
  }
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

/// Returns why a name that was to be ignored has stayed, or nothing.
std::string_view change_vary(const MatchedRules& rules, http::Fields& fields) {
  if (rules.added_vary.empty() && rules.ignored_vary.empty()) return {};
  std::string_view obstacle;
  std::vector<std::string> names;
  for (const std::string_view name : fields.list("Vary")) {
    if (is_listed(name, rules.ignored_vary)) {
      const bool is_personal =
          !rules.shares_authorized && http::is_one_of(name, {"Authorization", "Cookie", "*"});
      // A client that cannot undo the coding would get the wrong bytes.
      const bool is_coded =
          equals_ignoring_case(name, "Accept-Encoding") && fields.has("Content-Encoding");
      if (!is_personal && !is_coded) continue;
      obstacle = is_personal ? "personal-vary" : "content-encoding";
    }
    if (!is_listed(name, rules.added_vary)) names.emplace_back(name);
  }
  names.insert(names.end(), rules.added_vary.begin(), rules.added_vary.end());
  fields.remove("Vary");
  if (!names.empty()) fields.add("Vary", fmt::format("{}", fmt::join(names, ", ")));
  return obstacle;
}

/// Why no rule may lengthen the life of this response, or nothing.
std::string_view obstacle_to_longer_life(const MatchedRules& rules,
                                         const http::ResponseHead& response,
                                         const http::RequestCachePolicy& cache_policy) {
  if (!is_lasting(response.status)) return "status";
  if (rules.shares_authorized) return {};
  if (cache_policy.authorized) return "authorized";
  if (cache_policy.has_cookie) return "cookie";
  return response.fields.has("Set-Cookie") ? "set-cookie" : "";
}

/// Returns why the response will not live as long as the rules say, or nothing.
std::string_view stamp_lifetime(const MatchedRules& rules, http::ResponseHead& response,
                                const http::RequestCachePolicy& cache_policy, WallTime received) {
  const FreshnessRule& rule = rules.freshness;
  if (!rule.lifetime && !rule.has_pattern()) return {};
  http::Fields& fields = response.fields;
  const Seconds own = http::freshness_of(response, cache_policy.role, received).lifetime;
  const Seconds ruled = std::chrono::floor<Seconds>(
      rule.lifetime ? *rule.lifetime : by_pattern(rule, fields, cache_policy.role, own, received));
  if (ruled > own) {
    const std::string_view obstacle = obstacle_to_longer_life(rules, response, cache_policy);
    if (!obstacle.empty()) return obstacle;
  }
  if (ruled != own)
    fields.add(http::rule_field, fmt::format("{}={}", http::ruled_lifetime, ruled.count()));
  const http::Freshness outcome = http::freshness_of(response, cache_policy.role, received);
  if (ruled == 0s) return {};
  if (outcome.lifetime == 0s) return "no-cache";
  if (outcome.refusal) return http::uncacheable_names[*outcome.refusal];
  return http::age_of(fields, received, received).initial >= ruled ? "age" : "";
}

}  // namespace

std::string_view MatchedRules::adapt_request(http::Fields& request,
                                             http::RequestCachePolicy& cache_policy) const {
  http::RequestDirectives& directives = cache_policy.directives;
  if (shares_authorized) cache_policy.authorized = cache_policy.has_cookie = false;
  if (ignores_no_store && directives.no_store) {
    directives.no_store = false;
    auto others = request.list("Cache-Control");
    std::erase_if(others,
                  [](std::string_view one) { return equals_ignoring_case(one, "no-store"); });
    const std::string rest = fmt::format("{}", fmt::join(others, ", "));
    request.remove("Cache-Control");
    if (!rest.empty()) request.add("Cache-Control", rest);
  }
  const bool wants_it_kept = ignores_reload || freshness.lifetime || freshness.has_pattern();
  if (directives.no_store) return wants_it_kept && is_cached ? "request-no-store" : "";
  if (ignores_reload && !directives.only_if_cached) {
    request.remove("Cache-Control");
    request.remove("Pragma");
    directives = {};
  }
  return {};
}

void MatchedRules::adapt_response(http::ResponseHead& response, http::Age& age) const {
  if (drops_set_cookie) http::remove_cookies(response.fields);
  if (ignores_age) http::restart_age(response.fields, age);
  // A 304 may leave Vary out, so it is changed once it has been merged with the stored head.
  if (response.status != 304) change_vary(*this, response.fields);
}

void MatchedRules::stamp(http::ResponseHead& response, const http::RequestCachePolicy& cache_policy,
                         WallTime received) const {
  http::Fields& fields = response.fields;
  if (freshness.lifetime || freshness.has_pattern() || shares_authorized)
    fields.remove(http::rule_field);
  if (shares_authorized && is_lasting(response.status))
    fields.add(http::rule_field, http::ruled_shared);
  const std::string_view vary_obstacle = change_vary(*this, fields);
  std::string_view obstacle = stamp_lifetime(*this, response, cache_policy, received);
  if (obstacle.empty()) obstacle = vary_obstacle;
  if (!obstacle.empty() && why_not_applied(fields).empty())
    fields.add(http::rule_field, fmt::format("{}={}", http::ruled_not_applied, obstacle));
}

Result<MatchedRulesPtr> match_rules(std::span<const UrlRule> rules, const http::Url& url) {
  // The rules have had their say in such a key.
  if (is_preserved_host_key(url)) return MatchedRulesPtr{};
  std::optional<UrlRule> settled;
  for (const UrlRule& rule : rules) {
    if (rule.match.is_found_in(url.text())) add_to(settled ? *settled : settled.emplace(), rule);
  }
  if (!settled) return MatchedRulesPtr{};

  const bool upgrades = settled->https == true && !url.is_https();
  auto source = upgrades ? over_https(url) : url;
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
                   .ignores_no_store = settled->ignore_no_store.value_or(false),
                   .ignores_age = settled->ignore_age.value_or(false),
                   .drops_set_cookie = settled->drop_set_cookie.value_or(false),
                   .added_vary = std::move(settled->add_vary),
                   .ignored_vary = std::move(settled->ignore_vary),
                   .shares_authorized = settled->share_authorized.value_or(false),
                   .is_cached = settled->cache.value_or(true),
                   .uses_mesh = settled->mesh.value_or(true)})};
}

std::string_view why_not_applied(const http::Fields& response) {
  return http::ruled_value(response, http::ruled_not_applied).value_or("");
}

Result<http::Url> key_of(std::span<const UrlRule> rules, const http::Url& url) {
  const auto matched = match_rules(rules, url);
  if (!matched) return matched.error();
  return *matched ? (*matched)->key : url;
}

}  // namespace dbdcm::policy
