#pragma once

#include "daemon/proxy/context.hpp"

namespace dbdcm::proxy {

/// The route phase: the filters settle the cache key and where the request goes.
std::optional<Failure> route(RequestContext& context);

/// The reverse listeners' routes, and then the [[rule]] tables.
Filters standard_filters();

}  // namespace dbdcm::proxy
