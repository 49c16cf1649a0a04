#pragma once

#include "protocol/cache/request.hpp"
#include "protocol/failure.hpp"

// When a request may be answered by a stored response, or by another request's fetch.
namespace dbdcm::cache {

/// What RFC 9111 allows, narrowed by the rules. A response that was received no later than
/// `distrusted_until` may have been purged, and so is stale.
http::Reuse judge(const RoutedRequest& request, const StoredResponse& stored, WallTime now,
                  WallTime distrusted_until);

/// Whether a stale response may be served after the fetch that was to renew it met with `failure`,
/// or else got `status`. `grace` is the cache.stale_grace setting.
bool may_serve_stale(const RoutedRequest& request, const StoredResponse& stale,
                     const std::optional<Failure>& failure, int status, WallTime now, Millis grace);

/// For how long the response counts as fresh for this request.
Seconds lifetime_for(const RoutedRequest& request, const StoredResponse& stored);

/// Whether the response to this request is likely to be of use to other clients.
bool is_worth_sharing(const RoutedRequest& request, const http::Fields& fields);

/// Whether a fetch that is under way is likely to satisfy `wanted` too. `vary_names` are the fields
/// on which the URL's responses are known to depend. If both fill a gap, it must be in one body.
bool may_collapse(const FetchRequest& open, const FetchRequest& wanted,
                  const std::vector<std::string>& vary_names);

}  // namespace dbdcm::cache
