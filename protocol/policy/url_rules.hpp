#pragma once

#include <vector>

#include "protocol/http/freshness.hpp"
#include "protocol/http/url.hpp"
#include "protocol/policy/matchers.hpp"

// How the operator wants some URLs fetched, keyed and kept.
namespace dbdcm::policy {

/// How long a response stays fresh: for a fixed time, or by Squid's refresh_pattern.
struct FreshnessRule {
  std::optional<Millis> lifetime;
  std::optional<Millis> refresh_min;
  std::optional<unsigned> refresh_percent;
  std::optional<Millis> refresh_max;
  bool override_expire = false;
  bool override_lastmod = false;

  bool has_pattern() const { return refresh_min || refresh_percent || refresh_max; }
};

/// A setting that is absent is left to a later rule.
struct UrlRule : FreshnessRule {
  Pattern match;
  std::optional<bool> https;
  std::optional<std::string> key;
  std::vector<std::string> drop_query;
  std::optional<bool> follow_redirects;
  std::optional<bool> ignore_reload;
  std::optional<bool> ignore_no_store;
  std::optional<bool> ignore_age;
  std::optional<bool> drop_set_cookie;
  std::vector<std::string> add_vary;
  std::vector<std::string> ignore_vary;
  std::optional<bool> share_authorized;
  std::optional<bool> cache;
  std::optional<bool> mesh;
};

/// What the rules say of one URL.
struct MatchedRules {
  /// As the client, or the reverse route, gave it.
  http::Url asked;
  /// Where it is fetched.
  http::Url source;
  http::Url key;
  FreshnessRule freshness;
  bool follows_redirects = false;
  bool ignores_reload = false;
  bool ignores_no_store = false;
  bool ignores_age = false;
  bool drops_set_cookie = false;
  std::vector<std::string> added_vary;
  /// A name that ends in * stands for all that start like it.
  std::vector<std::string> ignored_vary;
  bool shares_authorized = false;
  bool is_cached = true;
  bool uses_mesh = true;

  /// Takes out of a request the directives that are to be ignored. Returns why the rules cannot
  /// have their effect on it, or nothing.
  std::string_view adapt_request(http::Fields& request,
                                 http::RequestCachePolicy& cache_policy) const;
  /// Changes a response that has just come from a parent or the origin.
  void adapt_response(http::ResponseHead& response, http::Age& age) const;
  /// Writes the rules' decisions about freshness and variants into a response, or why one does not
  /// apply. A response that may be personal is kept no longer than the origin allows.
  void stamp(http::ResponseHead& response, const http::RequestCachePolicy& cache_policy,
             WallTime received) const;
};
using MatchedRulesPtr = std::shared_ptr<const MatchedRules>;

/// Each setting comes from the first matching rule that has it. Null if no rule matches, and an
/// error if the key that they make is no URL.
Result<MatchedRulesPtr> match_rules(std::span<const UrlRule> rules, const http::Url& url);

/// Why a rule was not applied to a stamped response. Empty if all were.
std::string_view why_not_applied(const http::Fields& response);

/// The key of a URL, for those who need nothing else.
Result<http::Url> key_of(std::span<const UrlRule> rules, const http::Url& url);

}  // namespace dbdcm::policy
