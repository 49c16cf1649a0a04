#pragma once

#include "tools/dcmlab/fleet/options.hpp"

namespace dbdcm::lab::fleet {

/// Fills in what the user has left open, finds the programs, and refuses what cannot work. It adds
/// to `notes` what it leaves out.
std::optional<Error> settle_options(Options& options, std::vector<std::string>& notes);

}  // namespace dbdcm::lab::fleet
