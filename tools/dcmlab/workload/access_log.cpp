#include "tools/dcmlab/workload/access_log.hpp"

#include <fmt/format.h>

#include "base/units.hpp"
#include "tools/dcmlab/workload/lines.hpp"

namespace dbdcm::lab {
namespace {

/// A large file of another kind is refused without being read to its end.
constexpr std::uint64_t most_unreadable_at_start = 1000;
constexpr std::size_t shown_size = 120;

}  // namespace

Result<LogSummary> read_access_log(const std::string& file, const EntrySink& sink) {
  LogSummary summary;
  const auto reject = [&](std::string_view line, std::uint64_t number, std::string_view fault) {
    if (summary.unreadable++ == 0) {
      summary.first_unreadable =
          fmt::format("line {}, as {}: {}{}", number, fault, line.substr(0, shown_size),
                      line.size() > shown_size ? "..." : "");
    }
    return summary.entries > 0 || summary.unreadable < most_unreadable_at_start;
  };
  const auto error = read_lines(file, [&](std::string_view line, std::uint64_t number) {
    if (line.size() > longest_line) {
      return reject(line, number, "it is longer than " + format_size(longest_line));
    }
    line = strip_blanks(line);
    if (line.empty() || line.starts_with('#')) return true;
    const auto entry = parse_log_line(line);
    if (!entry) return reject(line, number, entry.error());
    ++summary.entries;
    return sink(*entry);
  });
  if (error) return Error{fmt::format("cannot read {}: {}", log_name(file), error->message)};
  if (summary.unreadable > summary.entries) {
    return Error{fmt::format(
        "{} is not an access log: {} of {} lines cannot be read. The first is {}", log_name(file),
        summary.unreadable, summary.unreadable + summary.entries, summary.first_unreadable)};
  }
  if (summary.entries == 0) return Error{log_name(file) + " is empty"};
  return summary;
}

std::string log_name(const std::string& file) {
  return file == "-" ? "standard input" : file;
}

}  // namespace dbdcm::lab
