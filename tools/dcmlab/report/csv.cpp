#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "tools/dcmlab/report/writers.hpp"

namespace dbdcm::lab {
namespace {

std::string field(std::string_view raw) {
  std::string text = printable(raw);
  // A spreadsheet runs a cell that starts with one of these, in quotes or not.
  if (trim(text).find_first_of("=+-@") == 0) text.insert(0, "'");
  if (text.find_first_of(",;\"") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string cell_field(const Cell& cell) {
  if (const auto* value = std::get_if<double>(&cell)) return fmt::format("{:.12g}", *value);
  const auto* text = std::get_if<std::string>(&cell);
  return text ? field(*text) : "";
}

std::string table_csv(const Table& table) {
  std::vector<std::string> fields(table.columns.size());
  std::ranges::transform(table.columns, fields.begin(), field, &Column::key);
  std::string out = fmt::format("{}\n", fmt::join(fields, ","));
  for (const auto& row : table.rows) {
    std::ranges::transform(row, fields.begin(), cell_field);
    out += fmt::format("{}\n", fmt::join(fields, ","));
  }
  return out;
}

}  // namespace

std::string to_csv(const Report& report) {
  std::string out;
  for (const Table& table : report.tables) out += (out.empty() ? "" : "\n") + table_csv(table);
  if (!out.empty()) return out;
  Table facts;
  facts.rows.emplace_back();
  for (const Fact& fact : report.facts) {
    facts.columns.push_back(fact.column);
    facts.rows.front().push_back(fact.value);
  }
  return table_csv(facts);
}

}  // namespace dbdcm::lab
