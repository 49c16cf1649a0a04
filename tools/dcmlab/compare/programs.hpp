#pragma once

#include <string>

#include "base/result.hpp"

namespace dbdcm::lab {

/// These two take the path that the user has chosen, or else search. dbdcmd is looked for beside
/// this program and then on PATH, and Squid on PATH and where it is usually installed.
Result<std::string> find_dbdcmd(const std::string& chosen);
Result<std::string> find_squid(const std::string& chosen);

/// The first line that the program prints for this flag.
std::string version_of(const std::string& program, const std::string& flag);

}  // namespace dbdcm::lab
