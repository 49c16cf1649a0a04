#pragma once

#include <mutex>
#include <vector>

#include "base/address.hpp"
#include "base/time.hpp"

namespace dbdcm::policy {

/// The servers that stand for one origin. The health checks are passive, and named as in nginx.
struct BackendSettings {
  std::vector<HostPort> backends;
  /// This many failures within `fail_timeout` take a back end out for as long. Zero means never.
  unsigned max_fails = 1;
  Millis fail_timeout = 10s;

  bool operator==(const BackendSettings&) const = default;
};

/// Spreads requests over an origin's back ends in turn, and passes over those that are down. Any
/// thread may use it.
class Balancer {
 public:
  static constexpr std::size_t most_backends = 64;

  explicit Balancer(BackendSettings settings)
      : settings_{std::move(settings)}, states_(settings_.backends.size()) {}

  /// The back ends for one request to try, as places in the list. One that is down is first for a
  /// single request after each `fail_timeout`. Otherwise it is last, or with `only_up` left out.
  std::vector<std::size_t> choose(Instant now, bool only_up);
  /// Returns true if that has taken it down.
  bool on_failure(std::size_t backend, Instant now);
  /// Returns true if that has brought it back.
  bool on_answer(std::size_t backend);

  const BackendSettings& settings() const { return settings_; }

 private:
  struct State {
    unsigned failures = 0;
    Instant first_failure;
    /// Set while it is down.
    std::optional<Instant> next_trial;
  };

  const BackendSettings settings_;
  std::mutex mutex_;
  std::vector<State> states_;
  std::size_t next_ = 0;
};

}  // namespace dbdcm::policy
