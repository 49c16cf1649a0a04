#pragma once

#include <optional>

#include "base/result.hpp"
#include "daemon/config/config.hpp"

namespace dbdcm {

/// Runs the daemon until SIGTERM or SIGINT. Returns an error if it cannot start.
std::optional<Error> serve(const Config& config);

}  // namespace dbdcm
