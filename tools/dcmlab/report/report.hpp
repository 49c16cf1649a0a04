#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

// What a command has found, in a form that every writer can render. Any text may be a user's: the
// writers escape it.
namespace dbdcm::lab {

/// A `share` is held from 0 to 1, and shown to people in percent. A `plain` number is not rounded.
enum class Unit : std::uint8_t {
  text,
  count,
  number,
  plain,
  share,
  seconds,
  milliseconds,
  microseconds,
  bytes
};

/// Empty for a figure that cannot be known.
using Cell = std::variant<std::monostate, double, std::string>;

struct Column {
  /// Its name in JSON and CSV.
  std::string key;
  std::string label;
  Unit unit = Unit::text;
  /// Text and HTML show one table for each group. Columns without a group identify the row, and
  /// appear in every table.
  std::string group;
  /// If false, the column appears only in JSON and CSV.
  bool for_people = true;
};

struct Table {
  std::string key;
  std::string title;
  std::vector<Column> columns;
  std::vector<std::vector<Cell>> rows;
};

struct Fact {
  Column column;
  Cell value;

  bool is_shown() const {
    return column.for_people && !std::holds_alternative<std::monostate>(value);
  }
};

struct Series {
  std::string name;
  /// One for each of the chart's places.
  std::vector<std::optional<double>> values;
};

struct Chart {
  enum class Kind : std::uint8_t { bars, lines };
  Kind kind = Kind::bars;
  std::string title;
  Column x;
  Unit y = Unit::number;
  /// The positions on the x axis: names for a bar chart, rising numbers for a line chart.
  std::vector<Cell> places;
  std::vector<Series> series;
};

struct Passage {
  std::string heading;
  std::string text;
  /// Shown as it is, such as a configuration file.
  std::string listing;
};

struct Report {
  std::string title;
  std::string command;
  /// The conclusions in words, which are shown before all figures.
  std::vector<Passage> findings;
  /// Settings and single results. In JSON they are members of the top object.
  std::vector<Fact> facts;
  std::vector<Table> tables;
  std::vector<Chart> charts;
  std::vector<Passage> method;
  std::vector<Fact> hardware;
  /// `notes` are for the reader's information. `problems` make the figures unfit for use.
  std::vector<std::string> notes;
  std::vector<std::string> problems;
};

template <class Number>
Cell number(Number value) {
  return static_cast<double>(value);
}

template <class Number>
Cell number(const std::optional<Number>& value) {
  return value ? number(*value) : Cell{};
}

/// For people: rounded, with its unit, and "-" if it is absent.
std::string format_cell(const Cell& cell, Unit unit);

/// The table as people see it: one for each group, without the columns that are wholly absent.
std::vector<Table> split_by_group(const Table& table);

/// Keeps UTF-8, and writes control characters and stray bytes as \xNN.
std::string printable(std::string_view text);

}  // namespace dbdcm::lab
