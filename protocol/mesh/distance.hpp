#pragma once

#include <compare>
#include <optional>
#include <string>
#include <string_view>

#include "base/time.hpp"

namespace dbdcm::mesh {

/// The least of a peer's recent round trips, which leaves out the time spent in queues.
class RoundTrip {
 public:
  static constexpr unsigned samples_to_trust = 3;

  void add(Duration sample);
  /// Absent until there are enough samples.
  std::optional<Duration> value() const;

 private:
  using Micros = std::chrono::duration<std::uint32_t, std::micro>;

  Micros least_ = Micros::max();
  Micros least_lately_ = Micros::max();
  std::uint32_t samples_ = 0;
};

/// Round trips below this are taken to be within one site, and their differences to be noise.
inline constexpr Duration nearby = 5ms;

/// How far away a peer is. Locations are compared first, and round trips break ties. A peer of
/// unknown distance counts as near, so that it gets tried and measured.
struct Distance {
  unsigned levels = 0;
  /// Zero if the round trip is below `nearby`, and one more each time that it doubles.
  unsigned slowness = 0;
  auto operator<=>(const Distance&) const = default;
};

/// How many levels one climbs from `from` to the cluster that has `to` as well.
unsigned levels_between(std::string_view from, std::string_view to);
unsigned slowness_of(std::optional<Duration> round_trip);

/// Reads "eu/ams/rack3", in any case and with any slashes at its ends.
std::optional<std::string> parse_location(std::string_view text);

}  // namespace dbdcm::mesh
