#pragma once

#include "daemon/proxy/exchange.hpp"

namespace dbdcm::proxy {

/// Answers a CONNECT.
io::Task<> open_tunnel(Exchange& exchange);

/// Sends `head` to the client, and then copies bytes both ways until both sides have finished.
io::Task<> run_tunnel(Exchange& exchange, const http::ResponseHead& head, io::Stream& server);

}  // namespace dbdcm::proxy
