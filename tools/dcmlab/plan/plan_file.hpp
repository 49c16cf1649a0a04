#pragma once

#include <string>

#include "tools/dcmlab/plan/experiment.hpp"
#include "tools/dcmlab/report/report.hpp"

namespace dbdcm::lab {

/// Places the objects by the requests of the whole log, and writes the list that `icpctl preload`
/// reads. The report gets each node's share, or the problem.
void save_plan(Report& report, const std::string& file, const Trace& trace, const Setup& setup,
               std::uint32_t capacity, Algorithm placer);

}  // namespace dbdcm::lab
