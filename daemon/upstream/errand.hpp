#pragma once

#include "daemon/config/reloadable.hpp"

namespace dbdcm::upstream {

/// What admission has settled about a request, as far as its way out depends on it.
struct Errand {
  /// The key, which is also where the request goes unless a rule says otherwise.
  http::Url url;
  ReloadableConfigPtr policy;
  /// Null if no rule matches.
  policy::MatchedRulesPtr matched;
  policy::Requester requester;
  /// Whether the access rules hold for this requester.
  bool is_ruled = false;
  bool may_reach_local = false;

  const http::Url& asked() const { return matched ? matched->asked : url; }
  const http::Url& source() const { return matched ? matched->source : url; }
  bool may_use_mesh() const { return !matched || matched->uses_mesh; }
  bool shares_authorized() const { return matched && matched->shares_authorized; }
  void stamp(http::ResponseHead& response, const http::RequestCachePolicy& cache_policy,
             WallTime received) const {
    if (matched) matched->stamp(response, cache_policy, received);
  }
};

}  // namespace dbdcm::upstream
