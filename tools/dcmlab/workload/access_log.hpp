#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "base/result.hpp"
#include "tools/dcmlab/workload/lines.hpp"
#include "tools/dcmlab/workload/log_line.hpp"

namespace dbdcm::lab {

struct LogSummary {
  std::uint64_t entries = 0;
  std::uint64_t unreadable = 0;
  /// Its number, its fault and its start.
  std::string first_unreadable;
};

/// Returns whether to go on.
using EntrySink = std::function<bool(const LogEntry&)>;

/// Streams an access log, or standard input for "-". Blank lines and # comments count for nothing.
/// It is an error if no line can be read, or fewer than cannot.
Result<LogSummary> read_access_log(const std::string& file, const EntrySink& sink,
                                   const ShareSink& progress = {});

/// For a log that had some.
std::string unreadable_note(const std::string& file, const LogSummary& summary);

/// What to call the file in a message.
std::string log_name(const std::string& file);

}  // namespace dbdcm::lab
