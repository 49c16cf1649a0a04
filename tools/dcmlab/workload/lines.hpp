#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "base/result.hpp"

namespace dbdcm::lab {

inline constexpr std::size_t longest_line = std::size_t{64} * 1024;

/// Takes a line without its end, and its number from 1. Returns whether to go on.
using LineSink = std::function<bool(std::string_view line, std::uint64_t number)>;

/// Takes how much of a file has been read, from 0 to 1. For a pipe it is always 0.
using ProgressSink = std::function<void(double)>;

/// Streams a file, or standard input for "-". It undoes gzip and UTF-16, drops byte-order marks,
/// and ends a line at LF, CR LF or CR. A line past `longest_line` is cut one byte after that.
std::optional<Error> read_lines(const std::string& file, const LineSink& sink,
                                const ProgressSink& progress = {});

}  // namespace dbdcm::lab
