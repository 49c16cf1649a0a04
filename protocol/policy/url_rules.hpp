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
  bool shares_authorized = false;
  bool is_cached = true;
  bool uses_mesh = true;

  /// Writes the rules' decisions about freshness into a response. A response that may be personal
  /// is kept no longer than the origin allows.
  void stamp(http::ResponseHead& response, const http::RequestCachePolicy& cache_policy,
             WallTime received) const;
};
using MatchedRulesPtr = std::shared_ptr<const MatchedRules>;

/// Each setting comes from the first matching rule that has it. Null if no rule matches, and an
/// error if the key that they make is no URL.
Result<MatchedRulesPtr> match_rules(std::span<const UrlRule> rules, const http::Url& url);

/// The key of a URL, for those who need nothing else.
Result<http::Url> key_of(std::span<const UrlRule> rules, const http::Url& url);

}  // namespace dbdcm::policy
