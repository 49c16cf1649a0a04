#include "tools/dcmlab/report/report.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include <fmt/format.h>

namespace dbdcm::lab {
namespace {

std::string with_separators(double value) {
  std::string digits = fmt::format("{:.0f}", std::abs(value));
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return value < 0 ? "-" + digits : digits;
}

/// Below `fine_below` it has three decimals.
std::string three_digits(double value, double fine_below = 0.9995) {
  const double size = std::abs(value);
  if (size == 0 || size >= 99.95) return with_separators(value);
  if (size >= 9.995) return fmt::format("{:.1f}", value);
  return fmt::format("{:.{}f}", value, size >= fine_below ? 2 : 3);
}

std::string format_bytes(double value) {
  constexpr std::array units{"B", "KB", "MB", "GB", "TB"};
  std::size_t unit = 0;
  for (; value >= 1024 && unit + 1 < units.size(); ++unit) value /= 1024;
  if (value >= 100) return fmt::format("{:.0f} {}", value, units.at(unit));
  return fmt::format("{:.3g} {}", value, units.at(unit));
}

std::string format_seconds(double value) {
  constexpr std::array<std::pair<double, const char*>, 4> units{
      {{86'400, "d"}, {3600, "h"}, {60, "min"}, {1, "s"}}};
  for (const auto& [size, name] : units) {
    if (value >= 1000 * size) return fmt::format("{} {}", with_separators(value / size), name);
    if (value >= size) return fmt::format("{:.3g} {}", value / size, name);
  }
  return fmt::format("{:.3g} ms", value * 1000);
}

/// The length of the printable UTF-8 character at the front, or zero.
std::size_t character_size(std::string_view text) {
  const unsigned lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
  const auto size = static_cast<std::size_t>(std::countl_one(static_cast<unsigned char>(lead)));
  if (size < 2 || size > 4 || size > text.size()) return 0;
  unsigned code = lead & (0x7fU >> size);
  for (const char byte : text.substr(1, size - 1)) {
    const unsigned bits = static_cast<unsigned char>(byte);
    if ((bits & 0xc0U) != 0x80) return 0;
    code = (code << 6U) | (bits & 0x3fU);
  }
  constexpr std::array<unsigned, 3> lowest{0xa0, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return code >= lowest.at(size - 2) && code <= 0x10ffff && !surrogate ? size : 0;
}

Table select_group(const Table& table, const std::string& group) {
  Table part{.key = table.key, .title = group.empty() ? table.title : group};
  part.rows.resize(table.rows.size());
  for (std::size_t i = 0; i < table.columns.size(); ++i) {
    const Column& column = table.columns[i];
    const bool known = std::ranges::any_of(table.rows, [i](const std::vector<Cell>& row) {
      return !std::holds_alternative<std::monostate>(row.at(i));
    });
    if (!known || !column.for_people || (!column.group.empty() && column.group != group)) continue;
    part.columns.push_back(column);
    for (std::size_t row = 0; row < table.rows.size(); ++row) {
      part.rows[row].push_back(table.rows[row][i]);
    }
  }
  return part;
}

}  // namespace

std::string format_cell(const Cell& cell, Unit unit) {
  if (const auto* text = std::get_if<std::string>(&cell)) return printable(*text);
  const auto* value = std::get_if<double>(&cell);
  if (!value) return "-";
  switch (unit) {
    case Unit::count: return with_separators(*value);
    // Ratios near 1 differ in their third decimal.
    case Unit::number: return three_digits(*value, 2);
    case Unit::share: return fmt::format("{:.1f}%", *value * 100);
    case Unit::milliseconds: return three_digits(*value) + " ms";
    case Unit::microseconds: return three_digits(*value) + " µs";
    case Unit::bytes: return format_bytes(*value);
    case Unit::seconds: return format_seconds(*value);
    case Unit::plain:
    case Unit::text: break;
  }
  return fmt::format("{}", *value);
}

std::vector<Table> split_by_group(const Table& table) {
  std::vector<std::string> groups;
  for (const Column& column : table.columns) {
    if (!column.group.empty() && std::ranges::find(groups, column.group) == groups.end()) {
      groups.push_back(column.group);
    }
  }
  if (groups.empty()) groups.emplace_back();
  std::vector<Table> parts;
  for (const std::string& group : groups) {
    Table part = select_group(table, group);
    if (std::ranges::find(part.columns, group, &Column::group) != part.columns.end()) {
      parts.push_back(std::move(part));
    }
  }
  return parts;
}

std::string printable(std::string_view text) {
  std::string out;
  while (!text.empty()) {
    const std::size_t size = character_size(text);
    if (size == 0) out += fmt::format("\\x{:02x}", static_cast<unsigned char>(text.front()));
    out += text.substr(0, size);
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return out;
}

}  // namespace dbdcm::lab
