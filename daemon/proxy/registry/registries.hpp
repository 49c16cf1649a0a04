#pragma once

#include "daemon/proxy/lookup.hpp"
#include "daemon/proxy/registry/state.hpp"
#include "protocol/registry/oci.hpp"

namespace dbdcm::proxy {

/// The registry phase: it finds out what a request stands for and whether its caller may have that,
/// and then hands it to the lookup phase or passes it on.
class Registries {
 public:
  struct Parts {
    const StartupConfig& config;
    RegistryState& state;
    upstream::Secrets& secrets;
    upstream::Sources& sources;
    store::Store& store;
    mesh::Purges& purges;
    CacheLookup& lookup;
    Pass& pass;
  };

  explicit Registries(const Parts& parts) : parts_{parts} {}

  io::Task<> serve(RequestContext& context);

 private:
  io::Task<> serve_sibling(RequestContext& context);

  const Parts parts_;
};

}  // namespace dbdcm::proxy
