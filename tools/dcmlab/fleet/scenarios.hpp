#pragma once

#include "tools/dcmlab/fleet/download.hpp"
#include "tools/dcmlab/fleet/file_origin.hpp"
#include "tools/dcmlab/fleet/options.hpp"
#include "tools/dcmlab/report/progress.hpp"

// Each measurement here makes a network, an origin and caches of its own. An error means that it
// could not be made, or was interrupted.
namespace dbdcm::lab::fleet {

struct Outcome {
  Run run;
  /// One for each node.
  std::vector<DownloadState> clients;
  /// How many clients, from the first on, were slowed or killed on purpose. Their times do not
  /// count.
  std::size_t set_aside = 0;
  OriginCounts origin;
  Duration cpu_time{};
  /// The round's direct download.
  Duration direct{};
  /// If there is one, the run has no time.
  std::string failure;
};

/// The time of one download from the origin to a host that has no cache.
Result<Duration> measure_direct(const Options& options, const LinkTools& tools, Progress& progress);

/// It leaves `direct` for the caller to fill in.
Result<Outcome> measure_run(const Options& options, const LinkTools& tools, const Run& run,
                            Progress& progress);

}  // namespace dbdcm::lab::fleet
