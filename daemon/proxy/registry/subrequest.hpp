#pragma once

#include "daemon/proxy/lookup.hpp"
#include "protocol/registry/treatment.hpp"

namespace dbdcm::proxy {

/// Makes the request one for the plan's object. What the client has said about caching no longer
/// counts.
void follow_plan(RequestContext& context, registry::Plan plan, bool may_use_mesh);

/// What the cache has answered to a request of the node's own.
struct SubResponse {
  /// Its status is zero if the client has gone meanwhile.
  http::ResponseHead head{.status = 0};
  /// The start of the body.
  std::string text;
  CacheStatus cache_status;
  /// Null unless a HEAD was answered from an object.
  store::ObjectPtr object;
};

/// Looks the plan's object up on behalf of the parent's client, who sees nothing of it.
io::Task<SubResponse> subrequest(CacheLookup& lookup, RequestContext& parent,
                                 std::string_view method, registry::Plan plan, bool may_use_mesh);

}  // namespace dbdcm::proxy
