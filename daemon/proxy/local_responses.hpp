#pragma once

#include "daemon/mesh/purges.hpp"
#include "daemon/proxy/context.hpp"

namespace dbdcm::proxy {

/// Answers the requests that are for the node itself.
class LocalResponses {
 public:
  /// `mesh` is null for a lone cache.
  LocalResponses(const StartupConfig& config, mesh::Purges& purges, mesh::MeshDriver* mesh)
      : config_{config}, purges_{purges}, mesh_{mesh} {}

  io::Task<> purge(RequestContext& context);
  /// The proxy auto-configuration script.
  io::Task<> pac(RequestContext& context);
  /// The node's cache digest, as Squid publishes one.
  io::Task<> digest(RequestContext& context);
  /// For an OPTIONS or TRACE whose Max-Forwards has run out.
  static io::Task<> last_hop(RequestContext& context);

 private:
  const StartupConfig& config_;
  mesh::Purges& purges_;
  mesh::MeshDriver* mesh_;
};

}  // namespace dbdcm::proxy
