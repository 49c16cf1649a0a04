#pragma once

#include "daemon/config/startup.hpp"
#include "daemon/frontend/client_connection.hpp"
#include "daemon/proxy/proxy.hpp"

namespace dbdcm::frontend {

/// Speaks HTTP/2 on the connection until it ends, and has the proxy answer each stream in a task of
/// its own. Returns whether the client has sent anything.
io::Task<bool> serve_http2(ClientConnection& connection, const StartupConfig& config,
                           proxy::Proxy& proxy);

}  // namespace dbdcm::frontend
