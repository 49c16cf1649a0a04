#include <cmath>

#include <nlohmann/json.hpp>

#include "tools/dcmlab/report/writers.hpp"

namespace dbdcm::lab {
namespace {

using Json = nlohmann::ordered_json;

Json cell_json(const Cell& cell) {
  if (const auto* text = std::get_if<std::string>(&cell)) return *text;
  const auto* value = std::get_if<double>(&cell);
  if (!value) return nullptr;
  if (*value == std::floor(*value) && std::abs(*value) < 0x1p53) {
    return static_cast<std::int64_t>(*value);
  }
  return *value;
}

void add_facts(Json& object, const std::vector<Fact>& facts) {
  for (const Fact& fact : facts) object[fact.column.key] = cell_json(fact.value);
}

Json table_json(const Table& table) {
  Json rows = Json::array();
  for (const auto& cells : table.rows) {
    Json row;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      row[table.columns.at(i).key] = cell_json(cells[i]);
    }
    rows.push_back(std::move(row));
  }
  return rows;
}

Json passages_json(const std::vector<Passage>& passages) {
  Json list = Json::array();
  for (const Passage& passage : passages) {
    Json entry;
    entry["heading"] = passage.heading;
    entry["text"] = passage.text;
    if (!passage.listing.empty()) entry["listing"] = passage.listing;
    list.push_back(std::move(entry));
  }
  return list;
}

}  // namespace

std::string to_json(const Report& report) {
  Json top;
  top["title"] = report.title;
  top["command"] = report.command;
  add_facts(top, report.facts);
  for (const Table& table : report.tables) top[table.key] = table_json(table);
  top["notes"] = report.notes;
  top["problems"] = report.problems;
  if (!report.findings.empty()) top["findings"] = passages_json(report.findings);
  if (!report.hardware.empty()) add_facts(top["hardware"], report.hardware);
  top["method"] = passages_json(report.method);
  return top.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace dbdcm::lab
