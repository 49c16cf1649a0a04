#pragma once

#include "daemon/config/startup.hpp"
#include "daemon/frontend/client_connection.hpp"
#include "daemon/frontend/interceptor.hpp"
#include "daemon/mesh/driver.hpp"
#include "daemon/proxy/proxy.hpp"

namespace dbdcm::frontend {

/// One thread's client connections: it reads the PROXY header and starts TLS where those are due,
/// and runs the protocol that turns bytes into sessions for the proxy. Only its loop's thread may
/// use it.
class Frontend {
 public:
  /// `current` is the pointer that a reload replaces on this loop's thread. `mesh` is null for a
  /// lone cache.
  Frontend(io::Loop& loop, const StartupConfig& config, const ReloadableConfigPtr& current,
           proxy::Proxy& proxy, mesh::MeshDriver* mesh, SharedState& shared, Metrics& metrics)
      : loop_{loop},
        config_{config},
        current_{current},
        proxy_{proxy},
        mesh_{mesh},
        shared_{shared},
        metrics_{metrics} {}

  io::Loop& loop() { return loop_; }

  /// `reverse_listen` is absent for the forward proxy.
  void take(net::Descriptor socket, Address address, std::optional<Endpoint> reverse_listen);
  /// Takes a connection from the process before an upgrade.
  void adopt(IdleConnection connection);
  /// Makes the idle connections notice that the daemon has retired.
  void wake_idle();
  /// Closes the connection that has waited longest for a request. Returns false if none is idle.
  bool shed_idle_client();
  /// Ends every idle connection, unless its next request has arrived already.
  void close_idle();

 private:
  void start(IdleConnection connection, bool is_new);
  io::Task<> serve(IdleConnection idle, bool is_new, bool is_one_too_many);
  io::Task<Result<bool, Failure>> open(ClientConnection& connection);
  std::span<const Network> balancers_for(const proxy::ClientInfo& client) const;
  const io::TlsContext* tls_for(const proxy::ClientInfo& client) const;
  io::Task<bool> start_tls(ClientConnection& connection, io::TlsContext tls);

  io::Loop& loop_;
  const StartupConfig& config_;
  const ReloadableConfigPtr& current_;
  proxy::Proxy& proxy_;
  mesh::MeshDriver* mesh_;
  SharedState& shared_;
  Metrics& metrics_;
  Interceptor interceptor_{config_, proxy_};
  IdleList idle_;
};

}  // namespace dbdcm::frontend
