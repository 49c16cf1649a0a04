#pragma once

#include "daemon/config/complete.hpp"

namespace dbdcm::config {

/// Checks the rules and routes, and reads the certificates, passwords and logins that they name.
std::optional<Error> complete_reloadable(ReloadableConfig& config, const Source& source);

}  // namespace dbdcm::config
