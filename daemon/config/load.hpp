#pragma once

#include <filesystem>
#include <string_view>

#include "base/result.hpp"
#include "daemon/config/configuration.hpp"

namespace dbdcm::config {

/// An error names the file, the line, the key and what was expected.
Result<Configuration> load(const std::filesystem::path& file);

/// The same, but it refuses a file that sets nothing. One that a failed command has emptied would
/// take every access rule away. Defaults follow the settings `in_force`, which a reload keeps.
Result<Configuration> load_again(const std::filesystem::path& file, const StartupConfig& in_force);

/// `file` is for messages and for relative paths.
Result<Configuration> parse(std::string_view text, const std::filesystem::path& file);

}  // namespace dbdcm::config
