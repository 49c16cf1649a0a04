#include "tools/dcmlab/workload/access_log.hpp"

#include <fmt/format.h>

#include "base/units.hpp"
#include "tools/dcmlab/workload/named_fields.hpp"

namespace dbdcm::lab {
namespace {

/// A large file of another kind is refused without being read to its end.
constexpr std::uint64_t most_unreadable_at_start = 1000;
constexpr std::size_t shown_size = 120;

/// Detects the format of each line separately, until it has seen a CSV header.
class LineParser {
 public:
  ParsedLine parse(std::string_view whole_line, std::string_view stripped) {
    if (csv_) return csv_->parse(whole_line, fields_);
    return stripped.starts_with('{') ? parse_json_line(stripped, fields_)
                                     : parse_log_line(stripped);
  }

  /// The header appears again in a file that was concatenated from several.
  bool is_header(std::string_view line) const { return csv_ && line == header_; }
  bool has_header() const { return csv_.has_value(); }

  bool take_header(std::string_view line) {
    auto layout = strip_blanks(line).starts_with('{') ? std::nullopt : CsvLayout::from_header(line);
    if (!layout) return false;
    csv_ = std::move(layout);
    header_ = line;
    return true;
  }

 private:
  NamedFields fields_;
  std::optional<CsvLayout> csv_;
  std::string header_;
};

}  // namespace

Result<LogSummary> read_access_log(const std::string& file, const EntrySink& sink,
                                   const ProgressSink& progress) {
  LogSummary summary;
  LineParser parser;
  const auto reject = [&](std::string_view line, std::uint64_t number, std::string_view fault) {
    if (summary.unreadable++ == 0) {
      summary.first_unreadable =
          fmt::format("line {}, as {}: {}{}", number, fault, line.substr(0, shown_size),
                      line.size() > shown_size ? "..." : "");
    }
    return summary.entries > 0 || summary.unreadable < most_unreadable_at_start;
  };
  const auto take_line = [&](std::string_view line, std::uint64_t number) {
    if (line.size() > longest_line) {
      return reject(line, number, "it is longer than " + format_size(longest_line));
    }
    const std::string_view text = strip_blanks(line);
    if (is_empty_row(text) || text.starts_with('#') || parser.is_header(line)) return true;
    const auto entry = parser.parse(line, text);
    if (entry) {
      ++summary.entries;
      return sink(*entry);
    }
    const bool may_be_header = summary.entries == 0 || parser.has_header();
    if (!may_be_header || !parser.take_header(line)) return reject(text, number, entry.error());
    // Unreadable lines before the first header are a title, and are not counted.
    if (summary.entries == 0) summary = {};
    return true;
  };
  const auto error = read_lines(file, take_line, progress);
  if (error) return Error{fmt::format("cannot read {}: {}", log_name(file), error->message)};
  if (summary.unreadable > summary.entries) {
    return Error{fmt::format(
        "{} is not an access log: {} of {} lines cannot be read. The first is {}", log_name(file),
        summary.unreadable, summary.unreadable + summary.entries, summary.first_unreadable)};
  }
  if (summary.entries == 0)
    return Error{log_name(file) + (parser.has_header() ? " has only a header" : " is empty")};
  return summary;
}

std::string unreadable_note(const std::string& file, const LogSummary& summary) {
  return fmt::format("{}: unreadable lines: {}. The first is {}", log_name(file),
                     summary.unreadable, summary.first_unreadable);
}

std::string log_name(const std::string& file) {
  return file == "-" ? "standard input" : file;
}

}  // namespace dbdcm::lab
