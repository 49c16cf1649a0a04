#pragma once

#include <cstdint>
#include <string_view>

// The file's bytes. They repeat a random block that fits in the CPU's cache. Its length is a prime,
// so a piece that lands in the place of another is noticed.
namespace dbdcm::lab::fleet {

inline constexpr std::string_view file_path = "/large-file";

/// The bytes from `offset` on: `most` of them, or as many as lie together in memory.
std::string_view content_at(std::uint64_t offset, std::uint64_t most);

/// Whether these are the file's bytes at `offset`.
bool is_content(std::uint64_t offset, std::string_view bytes);

}  // namespace dbdcm::lab::fleet
