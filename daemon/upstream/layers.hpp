#pragma once

#include "daemon/upstream/connector.hpp"

namespace dbdcm::upstream {

/// Readies a new connection for its destination: asks a parent for a tunnel if there is to be one,
/// and then starts TLS if there is to be that.
io::Task<std::optional<Failure>> add_layers(Connection& connection, const Destination& destination);

/// The failure for a parent's 407, which a client of ours could do nothing about.
Failure login_refused(const HostPort& parent);

}  // namespace dbdcm::upstream
