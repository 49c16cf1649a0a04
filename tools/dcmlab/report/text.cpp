#include "base/text.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tools/dcmlab/report/writers.hpp"

namespace dbdcm::lab {
namespace {

constexpr std::size_t line_width = 100;

std::size_t width_of(std::string_view text) {
  return static_cast<std::size_t>(std::ranges::count_if(
      text, [](char byte) { return (static_cast<unsigned char>(byte) & 0xc0U) != 0x80; }));
}

std::string facts_text(const std::vector<Fact>& facts) {
  std::string out;
  std::size_t used = 0;
  for (const Fact& fact : facts) {
    if (!fact.is_shown()) continue;
    const std::string item = fmt::format("{}: {}", printable(fact.column.label),
                                         format_cell(fact.value, fact.column.unit));
    if (used > 0) {
      const bool fits = used + 3 + width_of(item) <= line_width;
      out += fits ? "   " : "\n";
      used = fits ? used + 3 : 0;
    }
    out += item;
    used += width_of(item);
  }
  return out.empty() ? out : out + '\n';
}

std::string passage_text(const Passage& passage) {
  std::string out = fmt::format("\n{}\n ", printable(passage.heading));
  const std::string text = printable(passage.text);
  std::size_t used = 1;
  for (std::optional<std::string_view> rest = text; rest;) {
    const auto [word, after] = split_once(*rest, ' ');
    if (used + 1 + width_of(word) > line_width) {
      out += "\n ";
      used = 1;
    }
    out.append(" ").append(word);
    used += 1 + width_of(word);
    rest = after;
  }
  out += passage.listing.empty() ? "\n" : "\n\n";
  for (std::optional<std::string_view> rest = passage.listing; rest && !rest->empty();) {
    const auto [line, after] = split_once(*rest, '\n');
    out += (line.empty() ? "" : "    ") + printable(line) + '\n';
    rest = after;
  }
  return out;
}

std::string table_text(const Table& table) {
  std::vector<std::string> lines(table.rows.size() + 1);
  for (std::size_t i = 0; i < table.columns.size(); ++i) {
    const Column& column = table.columns[i];
    std::vector<std::string> cells{printable(column.label)};
    cells.reserve(lines.size());
    for (const auto& row : table.rows) cells.push_back(format_cell(row[i], column.unit));
    const std::size_t widest = width_of(std::ranges::max(cells, {}, width_of));
    for (std::size_t line = 0; line < lines.size(); ++line) {
      const std::string padding(widest - width_of(cells[line]), ' ');
      lines[line] += "  ";
      lines[line] += column.unit == Unit::text ? cells[line] + padding : padding + cells[line];
    }
  }
  for (std::string& line : lines) line.erase(line.find_last_not_of(' ') + 1);
  return fmt::format("\n{}\n{}\n", printable(table.title), fmt::join(lines, "\n"));
}

}  // namespace

std::string to_text(const Report& report) {
  std::string out = printable(report.title) + '\n' + facts_text(report.facts);
  for (const Passage& passage : report.findings) out += passage_text(passage);
  for (const Table& table : report.tables) {
    for (const Table& part : split_by_group(table)) out += table_text(part);
  }
  if (!report.hardware.empty()) out += '\n' + facts_text(report.hardware);
  return out;
}

}  // namespace dbdcm::lab
