#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/result.hpp"
#include "base/time.hpp"

namespace dbdcm::lab {

/// The views point into the line.
struct LogEntry {
  WallTime time;
  std::string_view client;
  /// Empty where the server logged something that was no request.
  std::string_view method;
  std::string_view url;
  int status = 0;
  std::uint64_t bytes = 0;
  /// Squid's result code, such as TCP_MISS. Not every format has this field and the next two.
  std::string_view result;
  std::optional<std::uint64_t> duration_ms;
  bool aborted = false;
};

/// The error says what is wrong with the line.
using ParsedLine = Result<LogEntry, std::string_view>;

inline constexpr std::string_view bad_status = "its status is not a number of three digits";
inline constexpr std::string_view bad_size = "its size is not a whole number of bytes";

std::optional<int> parse_status(std::string_view word);
std::optional<std::uint64_t> parse_bytes(std::string_view word);

/// Whether it is a GET with status 200, 203, 206 or 304.
bool is_served_get(const LogEntry& entry);

/// Reads a line in Squid's native format, or in the Common or Combined one.
ParsedLine parse_log_line(std::string_view line);

/// Whether it has only what a spreadsheet writes for empty cells.
bool is_empty_row(std::string_view line);

/// Without the white space at its ends, no-break spaces included.
std::string_view strip_blanks(std::string_view text);

}  // namespace dbdcm::lab
