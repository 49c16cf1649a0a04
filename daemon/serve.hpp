#pragma once

#include <functional>
#include <optional>

#include "base/result.hpp"
#include "daemon/config/configuration.hpp"
#include "daemon/upgrade/predecessor.hpp"

namespace dbdcm {

using ReadConfiguration = std::function<Result<Configuration>()>;

/// How the process came to be.
struct Launch {
  /// SIGHUP makes the daemon call this.
  ReadConfiguration read_again;
  /// SIGUSR2 makes it run these again.
  std::span<char*> arguments;
  /// Null unless an upgrade has started it.
  upgrade::Predecessor* predecessor = nullptr;
};

/// Runs the daemon until SIGTERM, SIGINT or the end of an upgrade. Returns an error if it cannot
/// start.
std::optional<Error> serve(const Configuration& configuration, const Launch& launch);

}  // namespace dbdcm
