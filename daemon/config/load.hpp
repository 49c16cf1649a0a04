#pragma once

#include <filesystem>
#include <string_view>

#include "base/result.hpp"
#include "daemon/config/config.hpp"

namespace dbdcm::config {

/// An error names the file, the line, the key and what was expected.
Result<Config> load(const std::filesystem::path& file);

/// `file` is for messages and for relative paths.
Result<Config> parse(std::string_view text, const std::filesystem::path& file);

}  // namespace dbdcm::config
