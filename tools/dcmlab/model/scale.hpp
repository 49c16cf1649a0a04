#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "base/names.hpp"

// The steady-state model of Wolman et al., "On the scale and performance of cooperative Web proxy
// caching" (1999). Times are in seconds.
namespace dbdcm::lab {

inline constexpr double seconds_a_day = 86'400;

enum class ChangeRate : std::uint8_t { slow, mid_slow, mid_fast, fast };
inline constexpr auto change_rate_names = names<ChangeRate>("slow", "mid-slow", "mid-fast", "fast");

/// The defaults are those of the paper's Table 2 and section 5.
struct ScaleModel {
  double zipf = 0.8;
  double objects = 3.2e9;
  double popular_objects = 10.4e6;
  double requests_per_day = 590;
  double popular_lifetime = seconds_a_day;
  double unpopular_lifetime = 186 * seconds_a_day;
  double cacheable = 0.6;
  double object_bytes = 7700;
  double origin_time = 1.9;
  double hit_time = 0.01;

  double clients_per_cache = 50'000;
  double fanout = 10;
  double round_trips_per_transfer = 5;
  /// Between two caches in a city, a state and a region. The last stands for any wider area.
  std::vector<double> distances{0.05, 0.1, 0.5};

  ScaleModel changing(ChangeRate rate) const;

  /// C_N, the chance that a request for a cacheable object is a hit.
  double cacheable_hit_rate(double clients) const;
  /// H_N.
  double hit_rate(double clients) const { return cacheable * cacheable_hit_rate(clients); }
  /// The mean latency if all clients share one cache.
  double latency(double clients) const;
  /// The number of clients needed for this hit rate. Absent if it is more than 10^15.
  std::optional<double> clients_for(double cacheable_hits) const;
};

struct Scheme {
  std::string_view name;
  double caches = 0;
  /// Requests a day at one cache of each level, lowest first.
  std::vector<double> arrivals;
  double latency = 0;
  /// For each of `caches`.
  double stored_bytes = 0;
  std::optional<double> directory_entries;
};

/// The three of the paper's Table 4, and dbDCM.
std::vector<Scheme> compare_schemes(const ScaleModel& model, double clients);

}  // namespace dbdcm::lab
