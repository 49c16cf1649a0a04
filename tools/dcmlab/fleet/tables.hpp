#pragma once

#include <span>

#include "tools/dcmlab/fleet/scenarios.hpp"
#include "tools/dcmlab/report/report.hpp"

namespace dbdcm::lab::fleet {

/// Adds the settings, the medians, every run and client, and the charts.
void add_outcomes(Report& report, const Options& options, std::span<const Outcome> outcomes);

}  // namespace dbdcm::lab::fleet
