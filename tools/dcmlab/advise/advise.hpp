#pragma once

#include <optional>
#include <string>

#include "tools/dcmlab/report/report.hpp"
#include "tools/dcmlab/sim/options.hpp"

namespace dbdcm::lab {

inline constexpr std::uint32_t most_advised_nodes = 1000;

struct AdviseOptions {
  TraceOptions workload;
  /// A fixed number of nodes, such as one for each site. By default the smallest number that
  /// suffices.
  std::optional<std::uint32_t> nodes;
  /// The resources of one machine.
  std::uint64_t node_disk = tebibyte;
  double node_rate = 5000;
  /// A round trip between two nodes.
  Duration distance = 500us;
  /// How long the origin takes to answer. By default it is taken from the log.
  std::optional<Duration> origin_time;
  /// Where to write the configuration.
  std::string save;
};

/// `dcmlab advise`.
Result<Report> report_advice(const AdviseOptions& options, bool quiet);

}  // namespace dbdcm::lab
