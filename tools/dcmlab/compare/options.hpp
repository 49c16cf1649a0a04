#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/units.hpp"
#include "tools/dcmlab/report/output.hpp"
#include "tools/dcmlab/workload/workload.hpp"

namespace dbdcm::lab {

inline constexpr std::uint32_t most_nodes = 250;

/// What can be compared besides the daemon's own modes.
namespace modes {
inline constexpr std::string_view real_squid = "real-squid";
/// Our nodes with no mesh.
inline constexpr std::string_view alone = "alone";
/// No proxy at all.
inline constexpr std::string_view direct = "direct";
/// The proxies that the user has named.
inline constexpr std::string_view running = "running";
}  // namespace modes

inline bool runs_dbdcmd(std::string_view mode) {
  return mode != modes::real_squid && mode != modes::direct && mode != modes::running;
}

/// How the nodes that a comparison starts are set up.
struct NodeOptions {
  std::uint64_t cache_size = 256 * mebibyte;
  Millis timeout = 40ms;
  /// For our nodes: keys of the configuration, as "mesh.alpha=3".
  std::vector<std::string> settings;
  /// The paths of the programs. They are searched for if these are empty.
  std::string dbdcmd;
  std::string squid;
};

struct CompareOptions {
  std::vector<std::string> modes;
  /// Every combination of these three is run.
  std::vector<std::uint32_t> nodes{16};
  std::vector<std::uint32_t> clients{20};
  std::vector<std::uint64_t> sizes{10 * kibibyte};
  std::uint32_t rounds = 1;
  /// How many samples are taken of each of the four latencies.
  std::uint32_t trials = 50;
  double rate = 0;
  Millis delay = 0ms;
  std::string origin_listen = "127.0.0.1";
  /// A mesh that is already running.
  std::vector<std::string> proxies;
  std::vector<std::string> admins;

  WorkloadOptions workload;
  NodeOptions node;
  OutputOptions output;
  /// The command line, as it was typed.
  std::string command;
};

}  // namespace dbdcm::lab
