#include "tools/dcmlab/advise/study.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include <fmt/format.h>

#include "tools/dcmlab/sim/curves.hpp"

namespace dbdcm::lab {
namespace {

/// The mesh size at which modes are compared if one node would suffice.
constexpr std::uint32_t few_nodes = 4;
/// In larger meshes these modes tell every node of every miss, or of every new object.
constexpr std::uint32_t most_for_squid_mode = 16;
constexpr std::uint32_t most_for_hints_mode = 64;

class StudyRunner {
 public:
  StudyRunner(const AdviseOptions& options, Trace& trace, Progress& progress)
      : options_{options}, trace_{trace}, progress_{progress} {
    simulation_.distances = {options.distance};
    simulation_.origin_time =
        options.origin_time.value_or(trace.miss_time.value_or(simulation_.origin_time));
  }

  Result<Study> run() {
    size_one_cache();
    const double needed =
        std::ceil(std::max(static_cast<double>(study_.lone.system.capacity.amount) /
                               static_cast<double>(options_.node_disk),
                           trace_.peak_rate / options_.node_rate));
    if (!options_.nodes && needed > most_advised_nodes) {
      return Error{
          fmt::format("this log needs {} such machines, and advice is for up to {}; raise "
                      "--node-disk or --node-rate",
                      needed, most_advised_nodes)};
    }
    study_.nodes_needed = options_.nodes.value_or(static_cast<std::uint32_t>(needed));
    if (study_.nodes_needed == 1 && study_.lone.system.capacity.amount > options_.node_disk) {
      study_.lone = *attempt(std::nullopt, 1, options_.node_disk);
    }
    const std::uint32_t nodes = study_.nodes_needed > 1 ? study_.nodes_needed : few_nodes;
    trace_.scatter = trace_.scatter || trace_.clients < nodes;
    if (auto error = compare_modes(nodes)) return *error;
    if (auto error = compare_node_counts()) return *error;
    return std::move(study_);
  }

 private:
  bool is_enough(const Tally& tally) const {
    return tally.hit_rate().value_or(0) >= enough_of_ideal * study_.ideal.hit_rate().value_or(0) &&
           tally.byte_hit_rate().value_or(0) >=
               enough_of_ideal * study_.ideal.byte_hit_rate().value_or(0);
  }

  Result<Trial> attempt(Cooperation cooperation, std::uint32_t nodes, std::uint64_t disk) {
    // Enlarge the tables whose default sizes are too small for this log.
    SimOptions simulation = simulation_;
    const auto grown = [](std::uint64_t usual, std::uint64_t needed) {
      return needed > usual ? std::optional{std::bit_ceil(needed)} : std::nullopt;
    };
    const std::uint64_t objects = trace_.cacheable_objects;
    simulation.directory_size = grown(simulation.settings.directory_size, 128 * objects / nodes);
    simulation.hint_size = grown(simulation.settings.hint_size, 32 * objects);
    const auto system = system_for(simulation, trace_, cooperation, nodes, {.amount = disk});
    if (!system) return system.error();
    return Trial{.system = *system, .tally = simulate(*system, trace_, progress_)};
  }

  void size_one_cache() {
    progress_.begin_stage("one cache");
    std::vector<std::uint64_t> sizes = size_ladder(trace_, false, 2);
    std::erase_if(sizes, [](std::uint64_t size) { return size < mebibyte; });
    if (sizes.empty()) sizes = {mebibyte};
    for (const std::uint64_t size : sizes)
      study_.by_size.push_back(*attempt(std::nullopt, 1, size));
    study_.ideal = simulate_ideal(study_.by_size.front().system, trace_);
    for (const Trial& trial : study_.by_size) {
      study_.lone = trial;
      if (is_enough(trial.tally)) break;
    }
  }

  /// Nodes hold the same popular objects, so together they need more disk than one cache.
  Result<Trial> size_mesh(std::uint32_t nodes) {
    progress_.begin_stage("the disk of each node");
    const std::uint64_t whole = study_.lone.system.capacity.amount;
    const std::uint64_t most = std::min(whole, options_.node_disk);
    std::uint64_t disk = std::clamp(std::bit_ceil(whole / nodes), mebibyte, most);
    for (auto trial = attempt(mesh::Mode::dbdcm, nodes, disk);;) {
      if (!trial || disk == most || is_enough(trial->tally) ||
          trial->tally.count(Served::capacity) == 0) {
        return trial;
      }
      disk = std::min(2 * disk, most);
      trial = attempt(mesh::Mode::dbdcm, nodes, disk);
    }
  }

  std::optional<Error> compare_modes(std::uint32_t nodes) {
    const auto dbdcm = size_mesh(nodes);
    if (!dbdcm) return dbdcm.error();
    const std::uint64_t disk = dbdcm->system.capacity.amount;
    progress_.begin_stage("the modes");
    study_.by_mode = {*attempt(std::nullopt, nodes, disk), *dbdcm};
    study_.best_mesh = *dbdcm;
    double to_beat = dbdcm->tally.mean_ms().value_or(0) * (1 - least_worthwhile_speedup);
    for (const auto& [mode, most] : {std::pair{mesh::Mode::squid, most_for_squid_mode},
                                     {mesh::Mode::carp, most_advised_nodes},
                                     {mesh::Mode::hints, most_for_hints_mode}}) {
      if (nodes > most) continue;
      const auto trial = attempt(mode, nodes, disk);
      if (!trial) return trial.error();
      study_.by_mode.push_back(*trial);
      if (trial->tally.mean_ms() >= to_beat) continue;
      to_beat = trial->tally.mean_ms().value_or(0);
      study_.best_mesh = *trial;
    }
    if (!study_.pays(study_.best_mesh)) study_.best_mesh = runner_up();
    return std::nullopt;
  }

  /// Returns a mode that is worthwhile, or else the one that saves the most origin traffic.
  Trial runner_up() const {
    return std::ranges::max(std::span{study_.by_mode}.subspan(1), {}, [this](const Trial& mesh) {
      return std::pair{study_.pays(mesh), study_.gain_of(mesh)};
    });
  }

  std::optional<Error> compare_node_counts() {
    progress_.begin_stage("other numbers of nodes");
    const System& chosen = study_.apart().system;
    for (const std::uint32_t nodes : {chosen.nodes / 2, chosen.nodes, 2 * chosen.nodes}) {
      if (nodes == chosen.nodes) {
        study_.by_nodes.insert(study_.by_nodes.end(), {study_.by_mode.at(0), study_.by_mode.at(1)});
        continue;
      }
      if (nodes < 2 || (nodes > trace_.clients && !trace_.scatter)) continue;
      for (const Cooperation& cooperation : {Cooperation{}, Cooperation{mesh::Mode::dbdcm}}) {
        const auto trial =
            attempt(cooperation, nodes, chosen.capacity.amount * chosen.nodes / nodes);
        if (!trial) return trial.error();
        study_.by_nodes.push_back(*trial);
      }
    }
    return std::nullopt;
  }

  const AdviseOptions& options_;
  Trace& trace_;
  Progress& progress_;
  SimOptions simulation_;
  Study study_;
};

}  // namespace

double Study::gain_of(const Trial& mesh) const {
  const auto gain = [&](Tally::Figure (Tally::*rate)() const) {
    return (mesh.tally.*rate)().value_or(0) - (apart().tally.*rate)().value_or(0);
  };
  return std::max(gain(&Tally::hit_rate), gain(&Tally::byte_hit_rate));
}

const Trial& Study::advised() const {
  if (nodes_needed == 1) return lone;
  return cooperation_pays() ? best_mesh : apart();
}

Result<Study> make_study(const AdviseOptions& options, Trace& trace, Progress& progress) {
  return StudyRunner{options, trace, progress}.run();
}

std::string configuration_for(const System& system) {
  std::string text = "# Put in your own addresses.\n";
  if (system.mesh) text += "[node]\nname = \"cache-1\"  # on each machine, its own\n\n";
  text += fmt::format(
      "[http]\nlisten = \"0.0.0.0:3128\"\n\n"
      "[access]\nclients = [\"10.0.0.0/8\", \"127.0.0.0/8\"]\n\n"
      "[cache]\ndisk_path = \"cache\"\ndisk_size = \"{}\"\n",
      format_size(system.capacity.amount));
  if (!system.mesh) return text;
  const mesh::Settings& settings = *system.mesh;
  const mesh::Settings usual;
  text += fmt::format("\n[mesh]\nmode = \"{}\"\nlisten = \"0.0.0.0:3130\"\ntimeout = \"{}\"\n",
                      mesh::mode_names[settings.mode], format_duration(settings.timeout));
  if (settings.mode == mesh::Mode::dbdcm && settings.directory_size > usual.directory_size) {
    text += fmt::format("directory_size = \"{}\"\n", format_size(settings.directory_size));
  }
  if (settings.mode == mesh::Mode::hints && settings.hint_size > usual.hint_size) {
    text += fmt::format("hint_size = \"{}\"\n", format_size(settings.hint_size));
  }
  for (std::uint32_t node = 0; node < system.nodes; ++node) {
    text += fmt::format("\n[[peer]]\nname = \"cache-{}\"\nhost = \"10.0.{}.{}\"\n", node + 1,
                        node / 250, (node % 250) + 1);
  }
  return text;
}

}  // namespace dbdcm::lab
