#pragma once

#include "daemon/config/configuration.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::mesh {

/// Readies the ICP socket to send to mesh.group, and returns a second socket that has joined it.
Result<net::Descriptor> join_group(const Configuration& config, int icp_socket);

}  // namespace dbdcm::mesh
