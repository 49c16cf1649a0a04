#include "protocol/cache/reuse.hpp"

namespace dbdcm::cache {

http::Reuse judge(const RoutedRequest& request, const StoredResponse& stored, WallTime now,
                  WallTime distrusted_until) {
  using http::Reuse;
  if (stored.source.from_local_address && !request.may_reach_local) return Reuse::forbidden;
  if (!request.treatment && ((stored.is_guarded() && !request.takes_guarded) ||
                             (stored.is_registry_index() && !request.takes_any_index))) {
    return Reuse::forbidden;
  }
  const Millis age = stored.age.at(now);
  const Reuse reuse =
      request.treatment
          ? request.treatment->judge(stored, now)
          : http::judge(request.cache_policy, stored.freshness(request.cache_policy.role), age);
  // The response may have been stored before the rule was made.
  const bool has_outlived_rule = reuse == Reuse::fresh && request.rules &&
                                 request.rules->freshness.lifetime &&
                                 age >= *request.rules->freshness.lifetime;
  const bool is_distrusted = reuse != Reuse::forbidden && stored.age.received <= distrusted_until;
  return has_outlived_rule || is_distrusted ? Reuse::stale : reuse;
}

bool may_serve_stale(const RoutedRequest& request, const StoredResponse& stale,
                     const std::optional<Failure>& failure, int status, WallTime now,
                     Millis grace) {
  if (request.treatment) return request.treatment->may_stand_in(stale, failure, status, now, grace);
  const bool is_down = failure && failure->at_fault != Failure::Party::client;
  const auto error = is_down ? http::OriginError::down : http::origin_error_of(status);
  const http::RequestCachePolicy& policy = request.cache_policy;
  return error && http::may_serve_stale(policy, stale.freshness(policy.role), stale.age.at(now),
                                        *error, grace);
}

Seconds lifetime_for(const RoutedRequest& request, const StoredResponse& stored) {
  if (stored.is_registry_index())
    return request.treatment ? std::chrono::floor<Seconds>(request.treatment->lifetime) : 0s;
  return stored.freshness(request.cache_policy.role).lifetime;
}

bool is_worth_sharing(const RoutedRequest& request, const http::Fields& fields) {
  return !request.cache_policy.authorized && !request.cache_policy.directives.no_store &&
         !fields.lists("Accept", "text/event-stream");
}

bool may_collapse(const FetchRequest& open, const FetchRequest& wanted,
                  const std::vector<std::string>& vary_names) {
  if (!open.shared || open.cache_policy.role != wanted.cache_policy.role) return false;
  // A member's request must not wait for a fill that may be waiting for that member.
  if (wanted.from_member && !open.from_member) return false;
  if (open.gap || wanted.gap)
    return open.gap && wanted.gap && open.gap->contains(wanted.gap->begin);
  return http::selector_of(vary_names, open.fields) == http::selector_of(vary_names, wanted.fields);
}

}  // namespace dbdcm::cache
