#pragma once

#include "daemon/proxy/exchange.hpp"

namespace dbdcm::proxy {

/// Passes a request and its response straight through, both bodies at once, and stores nothing.
io::Task<> relay(Exchange& exchange);

}  // namespace dbdcm::proxy
