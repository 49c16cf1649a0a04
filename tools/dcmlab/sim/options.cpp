#include "tools/dcmlab/sim/options.hpp"

#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "protocol/mesh/peers.hpp"
#include "tools/dcmlab/report/hardware.hpp"

namespace dbdcm::lab {
namespace {

constexpr std::array<Duration, 4> usual_distances{500us, 10ms, 40ms, 160ms};

/// The paper's leaf, intermediate and root caches, with eight leaves to an intermediate one.
Geography measured_geography(LatencyPreset preset) {
  const auto hop = [](int connect, int disk, int reply) {
    return Hop{.round_trip = Millis{connect}, .reply = Millis{reply}, .read = Millis{disk}};
  };
  if (preset == LatencyPreset::min) {
    return {.client = hop(16, 72, 75),
            .levels = {hop(50, 60, 70), hop(100, 100, 120)},
            .spans = {8},
            .origin = 550ms};
  }
  return {.client = hop(62, 135, 155),
          .levels = {hop(550, 950, 1050), hop(1200, 650, 1000)},
          .spans = {8},
          .origin = 3200ms};
}

Geography geography_of(const SimOptions& options) {
  Geography geography{.client = {.round_trip = options.hit_time}, .origin = options.origin_time};
  if (options.latencies) geography = measured_geography(*options.latencies);
  if (!options.clusters.empty()) geography.spans.clear();
  for (std::uint32_t span = 1; const std::uint32_t parts : options.clusters) {
    span = std::min<std::uint32_t>(span * parts, mesh::most_members);
    geography.spans.push_back(span);
  }
  for (std::size_t level = geography.levels.size(); level <= geography.spans.size(); ++level) {
    geography.levels.push_back({.round_trip = options.distances.empty()
                                                  ? usual_distances.at(level)
                                                  : options.distances.at(level)});
  }
  return geography;
}

bool can_push(const Cooperation& mode) {
  return mode && algorithms_of(*mode).can_push();
}

bool can_lend(const Cooperation& mode) {
  return mode && algorithms_of(*mode).can_lend();
}

mesh::Settings settings_for(const SimOptions& options, const Trace& trace, mesh::Mode mode,
                            const System& system) {
  mesh::Settings settings = options.settings;
  settings.mode = mode;
  const Millis three_round_trips = std::chrono::ceil<Millis>(3 * system.geography.farthest());
  settings.timeout = options.timeout.value_or(std::max(settings.timeout, three_round_trips));
  if (options.multicast && mode == mesh::Mode::berkeley) {
    settings.group = Endpoint::parse("239.255.31.30:3131");
  }
  if (!can_push(mode)) {
    settings.push_on_update = false;
    settings.push_shared = mesh::PushShared::off;
  }
  settings.lends = settings.lends && can_lend(mode);

  // A thousand tables of the daemon's default size would not fit in memory. These smaller ones
  // still hold every entry that the daemon's would.
  const std::uint64_t objects = trace.cacheable_objects;
  const std::uint64_t all_directories = std::clamp(512 * mebibyte, 128 * objects, 1024 * objects);
  settings.directory_size = options.directory_size.value_or(
      std::clamp(all_directories / system.nodes, 64 * kibibyte, settings.directory_size));
  settings.hint_size =
      options.hint_size.value_or(std::clamp(256 * objects, 64 * kibibyte, settings.hint_size));
  return settings;
}

std::optional<Error> check_fit(const System& system) {
  constexpr double bytes_per_peer = 200;
  const mesh::Settings& settings = system.mesh.value();
  std::uint64_t table = settings.mode == mesh::Mode::dbdcm ? settings.directory_size : 0;
  if (settings.mode == mesh::Mode::hints) table = settings.hint_size;
  const double needed =
      system.nodes * (static_cast<double>(table) + (bytes_per_peer * system.nodes));
  const auto free = available_memory();
  if (!free || needed < static_cast<double>(*free)) return std::nullopt;
  return Error{fmt::format(
      "{} nodes need {} for their peer lists, directories and hints, and {} is free", system.nodes,
      format_cell(needed, Unit::bytes), format_cell(number(*free), Unit::bytes))};
}

}  // namespace

std::string_view name_of(const Cooperation& cooperation) {
  return cooperation ? mesh::mode_names[*cooperation] : "alone";
}

std::optional<Error> check_options(const SimOptions& options) {
  const std::size_t levels = options.clusters.size() + 1;
  if (options.latencies && levels > 2) {
    return Error{"--latencies has times for one level of clusters, so --cluster takes one number"};
  }
  if (!options.distances.empty() && options.distances.size() != levels) {
    return Error{
        fmt::format("--distances: expected {}, one for each number in --cluster and one for "
                    "the whole mesh",
                    levels)};
  }
  if (levels > usual_distances.size()) return Error{"--cluster takes up to three numbers"};
  const mesh::Settings& settings = options.settings;
  const bool pushes = settings.push_on_update || settings.push_shared != mesh::PushShared::off;
  if (pushes && std::ranges::none_of(options.modes, can_push)) {
    return Error{"a push needs mode dbdcm or hints"};
  }
  if (settings.lends && std::ranges::none_of(options.modes, can_lend)) {
    return Error{"--lend needs mode dbdcm, squid, hints or digest"};
  }
  return std::nullopt;
}

Result<System> system_for(const SimOptions& options, const Trace& trace, Cooperation cooperation,
                          std::uint32_t nodes, Capacity capacity) {
  System system{.nodes = nodes,
                .capacity = capacity,
                .replacement = options.replacement,
                .geography = geography_of(options),
                .loss = options.loss,
                .update_delay = options.update_delay,
                .seed = options.workload.seed,
                .unmeasured = static_cast<std::uint64_t>(options.warm_up *
                                                         static_cast<double>(trace.requests()))};
  if (options.has_parents) {
    system.parents = capacity;
    system.parents->amount =
        static_cast<std::uint64_t>(options.parent_factor * static_cast<double>(capacity.amount));
  }
  if (!cooperation || nodes == 1) return system;
  system.mesh = settings_for(options, trace, *cooperation, system);
  if (auto error = check_fit(system)) return *error;
  return system;
}

}  // namespace dbdcm::lab
