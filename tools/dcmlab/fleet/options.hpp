#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/names.hpp"
#include "tools/dcmlab/compare/options.hpp"

// The experiment of `dcmlab compare --large-file`: every host of a fleet wants the same file.
namespace dbdcm::lab::fleet {

enum class Scenario : std::uint8_t { cold, warm, slow_first, killed_first, ranges };
inline constexpr Names<Scenario, 5> scenario_names{
    {"cold", "warm", "slow-first", "killed-first", "ranges"}};

/// A Squid on each node, all behind one more Squid that has a host to itself.
inline constexpr std::string_view parent_mode = "parent";

inline bool runs_squid(std::string_view mode) {
  return mode == modes::real_squid || mode == parent_mode;
}

/// In `slow_first`, the first node's link is slower than the others by this factor.
inline constexpr std::uint64_t slow_link_factor = 10;
inline constexpr std::size_t ranges_at_once = 4;

struct Options {
  std::uint64_t file_size = 0;
  std::uint32_t nodes = 16;
  std::uint32_t rounds = 5;
  /// Rates are in bits a second. The origin's is that of the other links unless it is given.
  std::uint64_t link_rate = 100'000'000;
  std::optional<std::uint64_t> origin_rate;
  std::uint64_t range_size = 4 * mebibyte;
  std::vector<Scenario> scenarios;
  std::vector<std::string> modes;
  /// For the downloads of one run. If it is absent, it follows from the size and the rates.
  std::optional<Duration> time_limit;
  /// Where the nodes' logs are kept. If it is empty, they are not.
  std::string log_folder;

  NodeOptions node;
  OutputOptions output;
  std::string command;
};

/// One scenario in one mode, once.
struct Run {
  Scenario scenario = Scenario::cold;
  std::string mode;
  /// It counts from 1.
  std::uint32_t round = 1;
};

}  // namespace dbdcm::lab::fleet
