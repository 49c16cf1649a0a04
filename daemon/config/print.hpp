#pragma once

#include <string>

#include "daemon/config/config.hpp"

namespace dbdcm::config {

/// Every effective setting, as a file that reads back the same.
std::string to_toml(const Config& config);

/// The page docs/configuration.md.
std::string reference_page();

}  // namespace dbdcm::config
