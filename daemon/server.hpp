#pragma once

#include <functional>
#include <optional>

#include "base/result.hpp"
#include "daemon/config/configuration.hpp"

namespace dbdcm {

using ReadConfiguration = std::function<Result<Configuration>()>;

/// Runs the daemon until SIGTERM or SIGINT. Returns an error if it cannot start.
/// SIGHUP makes it call `read_again`.
std::optional<Error> serve(const Configuration& configuration, const ReadConfiguration& read_again);

}  // namespace dbdcm
