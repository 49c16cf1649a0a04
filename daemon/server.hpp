#pragma once

#include <functional>
#include <optional>

#include "base/result.hpp"
#include "daemon/config/configuration.hpp"

namespace dbdcm {

/// Runs the daemon until SIGTERM or SIGINT. Returns an error if it cannot start.
/// SIGHUP makes it call `read_again`.
std::optional<Error> serve(const Configuration& configuration,
                           const std::function<Result<Configuration>()>& read_again);

}  // namespace dbdcm
