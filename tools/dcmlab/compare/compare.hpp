#pragma once

#include "tools/dcmlab/compare/options.hpp"

namespace dbdcm::lab {

/// Runs `dcmlab compare`, and returns its exit status.
int compare(CompareOptions options);

/// In the worst case each client holds a connection to every node.
void raise_descriptor_limit();

/// Publishes what a comparison has found, and returns the exit status.
int conclude(Report& report, const OutputOptions& output);

}  // namespace dbdcm::lab
