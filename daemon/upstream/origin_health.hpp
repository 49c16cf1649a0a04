#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "base/time.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "daemon/telemetry/throttle.hpp"
#include "protocol/address_choice.hpp"
#include "protocol/failure.hpp"

namespace dbdcm::upstream {

/// Remembers the origins to which connecting has failed slowly, so that a request with a stale copy
/// in hand need not wait to learn the same. Any thread may use it.
class OriginHealth {
 public:
  /// Each of them is being probed, which takes a descriptor.
  OriginHealth(std::size_t most_down, Metrics& metrics)
      : most_down_{most_down}, metrics_{metrics} {}

  /// Returns true if the caller must now probe the origin, and call forget() when that ends.
  bool mark_down(std::string_view origin, const Failure& failure);
  /// The failure, if the origin is down. Asking counts as a sign that it is still wanted.
  std::optional<Failure> why_down(std::string_view origin);
  void on_connected(std::string_view origin);
  /// False once it is up, or nobody has asked for it for a minute.
  bool needs_probe(std::string_view origin);
  void forget(std::string_view origin);

  /// The same memory for single addresses, of which an origin or a parent may have several.
  FailedAddresses& failed_addresses() { return failed_addresses_; }

 private:
  struct Down {
    /// Absent once it has taken a connection.
    std::optional<Failure> failure;
    Instant last_wanted;
  };

  std::size_t most_down_;
  Metrics& metrics_;
  Throttle warnings_{10s};
  std::atomic<bool> is_any_down_ = false;
  std::mutex mutex_;
  std::map<std::string, Down, std::less<>> down_;
  FailedAddresses failed_addresses_;
};

}  // namespace dbdcm::upstream
