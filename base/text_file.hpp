#pragma once

#include <filesystem>
#include <string>

#include "base/result.hpp"

namespace dbdcm {

Result<std::string> read_small_file(const std::filesystem::path& file);

/// Reads a small file that a person wrote, and returns it as UTF-8 with LF line ends, however their
/// editor saved it. Bytes of an unknown code page are allowed in a # comment. Anywhere else they
/// are an error, since their meaning would be a guess.
Result<std::string> read_text_file(const std::filesystem::path& file);

}  // namespace dbdcm
