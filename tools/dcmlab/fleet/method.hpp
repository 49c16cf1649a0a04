#pragma once

#include "tools/dcmlab/fleet/options.hpp"
#include "tools/dcmlab/report/report.hpp"

namespace dbdcm::lab::fleet {

/// How the figures were got, with a node's configuration for each mode.
std::vector<Passage> method_of(const Options& options);

}  // namespace dbdcm::lab::fleet
