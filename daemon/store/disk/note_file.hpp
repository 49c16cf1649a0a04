#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <system_error>

// A small file that is replaced as a whole, and carries a checksum.
namespace dbdcm::store {

/// Absent if the file is missing or damaged.
std::optional<std::string> read_note(const std::filesystem::path& file);
std::error_code write_note(const std::filesystem::path& file, std::string_view bytes);

}  // namespace dbdcm::store
