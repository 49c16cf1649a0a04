#pragma once

#include <filesystem>

namespace dbdcm::icpctl {

/// Prints a squid.conf as our TOML, and on standard error what it could not carry over. Returns the
/// exit status.
int import_squid(const std::filesystem::path& file);

}  // namespace dbdcm::icpctl
