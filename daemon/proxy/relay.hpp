#pragma once

#include "daemon/proxy/exchange.hpp"

namespace dbdcm::proxy {

/// Passes a request and its response straight through, both bodies at once, and stores nothing.
io::Task<> relay(Exchange& exchange);

/// Answers an OPTIONS or TRACE whose Max-Forwards has run out.
io::Task<> answer_as_last_hop(Exchange& exchange);

}  // namespace dbdcm::proxy
