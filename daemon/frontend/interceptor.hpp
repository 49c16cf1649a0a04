#pragma once

#include "daemon/config/startup.hpp"
#include "daemon/frontend/client_connection.hpp"
#include "daemon/proxy/proxy.hpp"

namespace dbdcm::frontend {

/// Serves one thread's connections from the answer to an intercepted CONNECT on: it starts TLS as
/// the origin would, and brings the requests inside to the proxy.
class Interceptor {
 public:
  Interceptor(const StartupConfig& config, proxy::Proxy& proxy) : config_{config}, proxy_{proxy} {}

  io::Task<> serve(ClientConnection& connection, bool offers_http2);

 private:
  io::Task<bool> start_tls(ClientConnection& connection, bool offers_http2);

  const StartupConfig& config_;
  proxy::Proxy& proxy_;
  /// Made on first use, since most nodes intercept nothing.
  std::optional<io::TlsContext> tls_;
};

}  // namespace dbdcm::frontend
