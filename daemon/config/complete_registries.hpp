#pragma once

#include "daemon/config/complete.hpp"

namespace dbdcm::config {

/// Applies the presets, and refuses [[registry]] tables that are incomplete or that collide.
std::optional<Error> complete_registries(std::vector<registry::Registry>& registries,
                                         const Source& source);

}  // namespace dbdcm::config
