#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/dcmlab/workload/log_line.hpp"

// Logs whose fields have names: CSV, and JSON with an object on each line.
namespace dbdcm::lab {

enum class LogField : std::uint8_t {
  url,
  host,
  date,
  time,
  client,
  method,
  status,
  bytes,
  duration_ms,
  result,
  aborted,
};

/// Case, spaces and punctuation in the name are ignored.
std::optional<LogField> field_called(std::string_view name);

/// The fields of one line. Only the URL is needed.
class NamedFields {
 public:
  void clear() { is_set_.fill(false); }
  /// If a field is set twice, the first value is kept.
  void set(LogField field, std::string_view value);
  /// The views in the result are valid until the next call on this object.
  ParsedLine entry();

 private:
  static constexpr std::size_t count = static_cast<std::size_t>(LogField::aborted) + 1;
  std::optional<std::string_view> get(LogField field) const;
  std::optional<WallTime> time() const;

  std::array<std::string, count> values_;
  std::array<bool, count> is_set_{};
  std::string whole_url_;
};

class CsvLayout {
 public:
  /// Absent unless the line names a URL column. Commas, semicolons, tabs or bars may part them.
  static std::optional<CsvLayout> from_header(std::string_view line);
  /// The line must not be trimmed, since a tab at either end may delimit an empty field.
  ParsedLine parse(std::string_view line, NamedFields& fields) const;

 private:
  char separator_ = ',';
  std::vector<std::optional<LogField>> columns_;
};

ParsedLine parse_json_line(std::string_view line, NamedFields& fields);

}  // namespace dbdcm::lab
