#pragma once

#include "daemon/proxy/context.hpp"

namespace dbdcm::proxy {

/// The route phase: the filters settle the cache key and where the request goes.
std::optional<Failure> route(RequestContext& context);

/// The reverse listeners' routes, the [[rule]] tables, and then logins by NTLM or Negotiate.
Filters standard_filters();

}  // namespace dbdcm::proxy
