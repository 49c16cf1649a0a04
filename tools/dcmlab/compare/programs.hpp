#pragma once

#include <optional>
#include <string>

#include "base/result.hpp"

namespace dbdcm::lab {

/// These two take the path that the user has chosen, or else search. dbdcmd is looked for beside
/// this program and then on PATH, and Squid on PATH and where it is usually installed.
Result<std::string> find_dbdcmd(const std::string& chosen);
Result<std::string> find_squid(const std::string& chosen);

/// Searches PATH, and then the folders that only root has on it.
std::optional<std::string> find_system_program(const std::string& name);

/// The first line that the program prints for this flag.
std::string version_of(const std::string& program, const std::string& flag);

}  // namespace dbdcm::lab
