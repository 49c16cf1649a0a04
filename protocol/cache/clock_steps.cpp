#include "protocol/cache/clock_steps.hpp"

namespace dbdcm::cache {

std::optional<http::Age> age_after_step(const StoredResponse& stored, Millis step, WallTime now) {
  http::Age age = stored.age;
  age.received += std::min(step, 0ms);
  if (age.received >= now + smallest_clock_step) {
    // A registry's lifetimes are not in the response. This is past the usual ones, and leaves most
    // of the grace in which a stale copy may stand in.
    constexpr Millis least_assumed = 24h;
    const Millis fresh_for = stored.fresh_until() - stored.age.received;
    return http::Age{.received = now, .initial = age.initial + std::max(fresh_for, least_assumed)};
  }
  return step < 0ms ? std::optional{age} : std::nullopt;
}

}  // namespace dbdcm::cache
