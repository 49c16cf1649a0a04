#pragma once

#include "daemon/config/complete.hpp"

namespace dbdcm::config {

/// Checks how each [[reverse]] table reaches its origin, and makes a balancer for each origin that
/// has back ends.
std::optional<Error> complete_backends(ReloadableConfig& config, const Source& source);

}  // namespace dbdcm::config
