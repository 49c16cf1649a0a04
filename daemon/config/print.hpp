#pragma once

#include <string>

#include "daemon/config/configuration.hpp"

namespace dbdcm::config {

/// Every effective setting, as a file that reads back the same.
std::string to_toml(const Configuration& config);

/// The page docs/configuration.md.
std::string reference_page();

/// The keys that differ and that a reload leaves as they are.
std::vector<std::string> changes_that_need_a_restart(const Configuration& running,
                                                     const Configuration& wanted);

}  // namespace dbdcm::config
