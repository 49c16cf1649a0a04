#pragma once

#include <span>

#include "tools/dcmlab/compare/figures.hpp"
#include "tools/dcmlab/compare/options.hpp"
#include "tools/dcmlab/report/report.hpp"

namespace dbdcm::lab {

/// Adds the settings, the table and the charts.
void add_results(Report& report, std::span<const Figures> rows, const Workload& workload,
                 const CompareOptions& options);

/// How the figures were taken, and how each kind of node was configured.
std::vector<Passage> describe_method(const CompareOptions& options);

}  // namespace dbdcm::lab
