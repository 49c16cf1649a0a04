#pragma once

#include "tools/dcmlab/fleet/options.hpp"

namespace dbdcm::lab::fleet {

/// Runs `dcmlab compare --large-file`, and returns its exit status. The process must have only one
/// thread, and is cut off from the real network afterwards.
int compare_large_file(Options options);

}  // namespace dbdcm::lab::fleet
