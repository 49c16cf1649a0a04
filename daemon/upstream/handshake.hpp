#pragma once

#include "daemon/upstream/connection_pool.hpp"

namespace dbdcm::upstream {

/// Readies a new connection: it asks the parent for a tunnel if the destination has a `via`, and
/// then starts TLS if it has a `tls`.
io::Task<std::optional<Failure>> shake_hands(io::Stream& stream, const Destination& destination);

/// The failure for a parent's 407, which a client of ours could do nothing about.
Failure login_refused(const HostPort& parent);

}  // namespace dbdcm::upstream
