#include "tools/dcmlab/report/building.hpp"

#include <algorithm>

#include "base/check.hpp"

namespace dbdcm::lab {
namespace {

std::size_t column_of(const Table& table, std::string_view key) {
  const auto found = std::ranges::find(table.columns, key, &Column::key);
  check(found != table.columns.end(), "a chart of a column that the table has");
  return static_cast<std::size_t>(found - table.columns.begin());
}

/// Returns a column's distinct values, in the order of their first appearance.
std::vector<Cell> values_in(const Table& table, std::size_t column) {
  std::vector<Cell> values;
  for (const auto& row : table.rows) {
    const bool is_known = !std::holds_alternative<std::monostate>(row[column]);
    if (is_known && std::ranges::count(values, row[column]) == 0) values.push_back(row[column]);
  }
  return values;
}

Chart empty_chart(const Table& table, std::string title, std::size_t x, std::size_t y) {
  Chart chart{.title = std::move(title),
              .x = table.columns[x],
              .y = table.columns[y].unit,
              .places = values_in(table, x)};
  if (chart.x.unit != Unit::text) {
    chart.kind = Chart::Kind::lines;
    std::ranges::sort(chart.places);
  }
  return chart;
}

template <class Filter>
void add_series(Chart& chart, std::string name, const Table& table, std::size_t y, Filter belongs) {
  const std::size_t x = column_of(table, chart.x.key);
  Series series{.name = std::move(name)};
  series.values.reserve(chart.places.size());
  for (const Cell& place : chart.places) {
    const auto row = std::ranges::find_if(
        table.rows, [&](const auto& cells) { return cells[x] == place && belongs(cells); });
    const double* value = row == table.rows.end() ? nullptr : std::get_if<double>(&(*row)[y]);
    series.values.push_back(value ? std::optional{*value} : std::nullopt);
  }
  if (std::ranges::count(series.values, std::optional<double>{}) < std::ssize(series.values)) {
    chart.series.push_back(std::move(series));
  }
}

}  // namespace

Fact named_text(std::string_view key, std::string_view label, std::string_view text,
                std::string_view group) {
  return named_cell(key, label, Unit::text, text.empty() ? Cell{} : std::string{text}, group);
}

Fact named_cell(std::string_view key, std::string_view label, Unit unit, Cell value,
                std::string_view group) {
  return {.column = {.key = std::string{key},
                     .label = std::string{label},
                     .unit = unit,
                     .group = std::string{group}},
          .value = std::move(value)};
}

Fact unshown(Fact fact) {
  fact.column.for_people = false;
  return fact;
}

void add_row(Table& table, const std::vector<Fact>& row) {
  if (table.rows.empty()) {
    table.columns.resize(row.size());
    std::ranges::transform(row, table.columns.begin(), &Fact::column);
  }
  check(row.size() == table.columns.size(), "rows of one length");
  std::ranges::transform(row, table.rows.emplace_back(row.size()).begin(), &Fact::value);
}

Chart chart_by(const Table& table, std::string title, std::string_view x, std::string_view y,
               std::string_view by) {
  const std::size_t values = column_of(table, y);
  const std::size_t names = column_of(table, by);
  Chart chart = empty_chart(table, std::move(title), column_of(table, x), values);
  for (const Cell& name : values_in(table, names)) {
    add_series(chart, format_cell(name, table.columns[names].unit), table, values,
               [&](const auto& cells) { return cells[names] == name; });
  }
  return chart;
}

Chart chart_of(const Table& table, std::string title, std::string_view x,
               const std::vector<std::string_view>& ys) {
  Chart chart =
      empty_chart(table, std::move(title), column_of(table, x), column_of(table, ys.at(0)));
  for (const std::string_view key : ys) {
    const std::size_t y = column_of(table, key);
    add_series(chart, table.columns[y].label, table, y, [](const auto&) { return true; });
  }
  return chart;
}

}  // namespace dbdcm::lab
