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
  /// The first unreadable line: its number, what is wrong with it, and how it starts.
  std::string first_unreadable;
};

/// Returns whether to go on.
using EntrySink = std::function<bool(const LogEntry&)>;

/// Streams an access log, or standard input for "-". Blank lines and # comments are ignored. It is
/// an error if no line is readable, or if most lines are not.
Result<LogSummary> read_access_log(const std::string& file, const EntrySink& sink,
                                   const ProgressSink& progress = {});

/// The note to show for a log that had unreadable lines.
std::string unreadable_note(const std::string& file, const LogSummary& summary);

/// What to call the file in a message.
std::string log_name(const std::string& file);

}  // namespace dbdcm::lab
