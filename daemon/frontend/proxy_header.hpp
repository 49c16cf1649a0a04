#pragma once

#include "daemon/config/startup.hpp"
#include "daemon/frontend/client_connection.hpp"

namespace dbdcm::frontend {

/// Reads the PROXY header of a new connection, if it has one, and makes the client that it names
/// the connection's. `trusted` may send one. Returns false if the connection has ended, or has
/// stayed silent.
io::Task<Result<bool, Failure>> read_proxy_header(ClientConnection& connection,
                                                  const StartupConfig& config,
                                                  std::vector<Network> trusted, bool is_sibling);

}  // namespace dbdcm::frontend
