#pragma once

#include "tools/dcmlab/report/report.hpp"
#include "tools/dcmlab/sim/options.hpp"

namespace dbdcm::lab {

/// `dcmlab sim`.
Result<Report> report_sim(SimOptions options, bool quiet);

/// What a trace is made of.
std::vector<Fact> trace_facts(const Trace& trace);

/// How a simulation treats a log, and what it leaves out.
std::vector<Passage> sim_method();

}  // namespace dbdcm::lab
