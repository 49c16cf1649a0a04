#pragma once

#include "tools/dcmlab/compare/options.hpp"

namespace dbdcm::lab {

/// Runs `dcmlab compare`, and returns its exit status.
int compare(CompareOptions options);

}  // namespace dbdcm::lab
