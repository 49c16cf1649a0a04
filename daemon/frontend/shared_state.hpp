#pragma once

#include <atomic>

#include "daemon/telemetry/throttle.hpp"

namespace dbdcm::frontend {

/// What the front ends of all threads share.
struct SharedState {
  /// For all threads together. One more displaces an idle one, or else gets 503.
  std::size_t most_clients = 0;
  /// Over half of those were in use when the last connection came.
  std::atomic<bool> is_crowded = false;
  /// The daemon is stopping, so no connection is kept for another request.
  std::atomic<bool> is_draining = false;
  Throttle tls_warnings{1min};
};

}  // namespace dbdcm::frontend
