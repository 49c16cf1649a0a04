#pragma once

#include "tools/dcmlab/compare/cluster.hpp"
#include "tools/dcmlab/compare/figures.hpp"
#include "tools/dcmlab/load/origin.hpp"

namespace dbdcm::lab {

/// Replays the workload under URLs that no cache has seen, and then takes the four latencies.
/// Whatever goes wrong is in the figures' `problem`.
Figures measure(Cluster& cluster, const BackgroundOrigin& origin, const Workload& workload,
                std::uint32_t clients, const CompareOptions& options,
                const ProgressCallback& on_progress);

}  // namespace dbdcm::lab
