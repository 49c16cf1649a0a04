#pragma once

#include "daemon/proxy/exchange.hpp"

namespace dbdcm::proxy {

/// Answers a GET or HEAD from the store, or from a fill that it joins or starts.
io::Task<> serve_through_cache(Exchange& exchange);

}  // namespace dbdcm::proxy
