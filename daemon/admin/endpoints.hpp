#pragma once

#include "daemon/admin/request.hpp"
#include "daemon/config/reloadable.hpp"
#include "daemon/config/startup.hpp"

namespace dbdcm::admin {

/// Where clients can reach a node with these settings, in JSON, for `icpctl env`.
Reply describe_endpoints(const StartupConfig& startup, const ReloadableConfig& config);

}  // namespace dbdcm::admin
