#pragma once

#include "daemon/proxy/exchange.hpp"

namespace dbdcm::proxy {

/// The short way for the commonest request: a GET with no condition or range, for a fresh response
/// that is in memory in one piece. It begins the reply that serve_through_cache() would give, and
/// returns the body to send. For any other request it does nothing.
std::optional<store::Body::Piece> begin_plain_hit(Exchange& exchange);

}  // namespace dbdcm::proxy
