#pragma once

#include <cstdint>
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
};

/// Reads a line in Squid's native format, or in the Common or Combined one. The error says what is
/// wrong with it.
Result<LogEntry, std::string_view> parse_log_line(std::string_view line);

/// Without the white space at its ends, no-break spaces included.
std::string_view strip_blanks(std::string_view text);

}  // namespace dbdcm::lab
