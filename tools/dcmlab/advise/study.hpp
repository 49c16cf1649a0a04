#pragma once

#include <vector>

#include "tools/dcmlab/advise/advise.hpp"
#include "tools/dcmlab/sim/simulation.hpp"

namespace dbdcm::lab {

/// A cache is large enough when it has this share of the hits of an infinite one.
inline constexpr double enough_of_ideal = 0.95;
/// A mesh must add this to the hit rate, by request or by byte.
inline constexpr double least_worthwhile_gain = 0.02;
/// Another mode must be this much faster than dbdcm.
inline constexpr double least_worthwhile_speedup = 0.05;

struct Trial {
  System system;
  Tally tally;

  Cooperation cooperation() const {
    return system.mesh ? Cooperation{system.mesh->mode} : std::nullopt;
  }
};

/// The simulations behind the advice.
struct Study {
  Tally ideal;
  /// One cache at rising sizes, and the first that is large enough.
  std::vector<Trial> by_size;
  Trial lone;
  /// The number of nodes that the disk space and the load require, or that the user gave.
  std::uint32_t nodes_needed = 1;
  /// Runs with that many nodes, or with a few if one suffices: first without cooperation, then in
  /// each mode.
  std::vector<Trial> by_mode;
  Trial best_mesh;
  /// Runs with several numbers of nodes and the same total disk space, without cooperation and in
  /// dbdcm mode.
  std::vector<Trial> by_nodes;

  const Trial& apart() const { return by_mode.front(); }
  /// What the mode adds to the hit rate, by request or by byte.
  double gain_of(const Trial& mesh) const;
  bool pays(const Trial& mesh) const {
    return gain_of(mesh) >= least_worthwhile_gain &&
           mesh.tally.mean_ms() <= apart().tally.mean_ms();
  }
  bool cooperation_pays() const { return nodes_needed > 1 && pays(best_mesh); }
  const Trial& advised() const;
};

inline constexpr std::size_t study_stages = 4;
Result<Study> make_study(const AdviseOptions& options, Trace& trace, Progress& progress);

/// Returns the text of a dbdcmd configuration file.
std::string configuration_for(const System& system);

}  // namespace dbdcm::lab
