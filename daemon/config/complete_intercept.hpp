#pragma once

#include "daemon/config/complete.hpp"

namespace dbdcm::config {

/// Loads the signer, and makes sure that it can sign for every host that is to be intercepted. Call
/// it once the registries are complete.
std::optional<Error> complete_intercept(ReloadableConfig& config, const Source& source);

}  // namespace dbdcm::config
