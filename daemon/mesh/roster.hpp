#pragma once

#include "daemon/mesh/link.hpp"
#include "daemon/worker.hpp"

namespace dbdcm::link {

/// Gives the link its members, and again after a reload or when the names among them resolve
/// differently. With addresses only, it is done before it first waits.
io::Task<> keep_roster(Worker& worker, Link& link);

}  // namespace dbdcm::link
