#pragma once

#include "daemon/proxy/exchange.hpp"

// What a reverse listener does to a request on its way in, and to the reply on its way out.
namespace dbdcm::proxy {

/// Chooses the route, tells the origin who asks, and returns the URL at the origin.
Result<http::Url, upstream::Failure> route_request(Exchange& exchange);

/// Whether a response names the origin where the client should see the listener.
bool needs_mapping(const Exchange& exchange, const http::ResponseHead& head);

/// Turns Location towards the listener, and has the responder do the same for links in the body if
/// the route says so. Returns whether the body keeps its length.
bool map_to_listener(Exchange& exchange, http::ResponseHead& head);

}  // namespace dbdcm::proxy
