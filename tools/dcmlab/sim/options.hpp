#pragma once

#include <optional>
#include <vector>

#include "tools/dcmlab/sim/system.hpp"
#include "tools/dcmlab/workload/trace.hpp"

namespace dbdcm::lab {

/// The mesh's mode. It is absent if the nodes do not cooperate.
using Cooperation = std::optional<mesh::Mode>;
std::string_view name_of(const Cooperation& cooperation);

/// The least and the greatest times of Table 3 in Tewari et al.
enum class LatencyPreset : std::uint8_t { min, max };
inline constexpr auto latency_preset_names = names<LatencyPreset>("min", "max");

struct SimOptions {
  /// Every combination of these is run. If object counts are given, they are used in place of
  /// sizes.
  std::vector<Cooperation> modes{mesh::Mode::dbdcm};
  std::vector<std::uint32_t> nodes{16};
  std::vector<std::uint64_t> cache_sizes{256 * mebibyte};
  std::vector<std::uint32_t> cache_objects;
  Replacement replacement = Replacement::s3_fifo;

  /// The mesh's settings, except for the mode and for the options below, which have other defaults
  /// here.
  mesh::Settings settings;
  std::optional<Millis> timeout;
  std::optional<std::uint64_t> directory_size;
  std::optional<std::uint64_t> hint_size;
  bool multicast = false;

  /// How many nodes make a cluster, how many of those a larger one, and so on.
  std::vector<std::uint32_t> clusters;
  std::vector<Duration> distances;
  std::optional<LatencyPreset> latencies;
  Duration hit_time = 1ms;
  Duration origin_time = 100ms;
  bool has_parents = false;
  /// The size of a parent, as a multiple of a node's size.
  double parent_factor = 1;
  double loss = 0;
  Duration update_delay{};

  TraceOptions workload;
  /// The share of the requests that is not measured.
  double warm_up = 0;
  bool curves = false;
};

/// Finds options that contradict each other, before a log is read.
std::optional<Error> check_options(const SimOptions& options);

/// The options must have passed check_options. It is an error if the system would not fit in
/// memory.
Result<System> system_for(const SimOptions& options, const Trace& trace, Cooperation cooperation,
                          std::uint32_t nodes, Capacity capacity);

}  // namespace dbdcm::lab
