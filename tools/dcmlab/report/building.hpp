#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "tools/dcmlab/report/report.hpp"

// Short ways to fill in a Report.
namespace dbdcm::lab {

Fact named_text(std::string_view key, std::string_view label, std::string_view text,
                std::string_view group = {});
Fact named_cell(std::string_view key, std::string_view label, Unit unit, Cell value,
                std::string_view group = {});

template <class Number>
Fact named_number(std::string_view key, std::string_view label, Unit unit, const Number& value,
                  std::string_view group = {}) {
  return named_cell(key, label, unit, number(value), group);
}

/// Marks a fact as appearing only in JSON and CSV.
Fact unshown(Fact fact);

/// Divides `part` by `whole`. The result is empty if `whole` is zero.
template <class Part, class Whole>
std::optional<double> share_of(Part part, Whole whole) {
  if (whole <= 0) return std::nullopt;
  return static_cast<double>(part) / static_cast<double>(whole);
}

/// The first row gives the table its columns. Every other must have the same.
void add_row(Table& table, const std::vector<Fact>& row);

/// Draws column `y` against column `x`, with a series for each value of column `by`. Of rows that
/// agree in `x` and `by`, the first counts. Numbers in `x` make lines, and names make bars.
Chart chart_by(const Table& table, std::string title, std::string_view x, std::string_view y,
               std::string_view by);

/// The same, with a series for each of the columns `ys`.
Chart chart_of(const Table& table, std::string title, std::string_view x,
               const std::vector<std::string_view>& ys);

}  // namespace dbdcm::lab
