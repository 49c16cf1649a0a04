#include <fmt/format.h>

#include "base/text.hpp"
#include "tools/dcmlab/report/writers.hpp"

namespace dbdcm::lab {
namespace {

constexpr std::string_view opening = R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark; --page: #f6f7f9; --card: #fff; --ink: #1b2330; --soft: #5b6677;
  --rule: #e1e5eb; }
@media (prefers-color-scheme: dark) {
  :root { --page: #14181f; --card: #1d232d; --ink: #e6eaf0; --soft: #9aa6b8; --rule: #323b49; } }
.c0 { color: #1f77d0 } .c1 { color: #e08a00 } .c2 { color: #12a077 } .c3 { color: #d6453d }
.c4 { color: #9168d6 } .c5 { color: #7d8896 } .c6 { color: #d46aa8 } .c7 { color: #3fb3d6 }
.c8 { color: #8c6239 } .c9 { color: #94a816 }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--page);
  max-width: 1080px; margin: 0 auto; padding: 32px 20px 64px; }
h1 { font-size: 28px; margin: 0 0 12px; } h2 { font-size: 20px; margin: 36px 0 12px; }
h3, figcaption { font-size: 15px; font-weight: 600; margin: 0 0 6px; }
h1, p, dd { overflow-wrap: anywhere; }
pre { font: 13px/1.45 ui-monospace, monospace; white-space: pre-wrap; overflow-wrap: anywhere; }
figure, section, dl, .note, .problem { background: var(--card); border: 1px solid var(--rule);
  border-radius: 8px; padding: 14px 18px; margin: 0 0 14px; }
section { overflow-x: auto; } section p { margin: 0; max-width: 52em; }
.note { border-left: 4px solid #e08a00; } .problem { border-left: 4px solid #d6453d; }
dl { display: flex; flex-wrap: wrap; gap: 10px 32px; }
dt, th, summary { color: var(--soft); font-size: 13px; font-weight: 500; }
dd { margin: 0; font-weight: 600; } summary { cursor: pointer; margin-top: 6px; }
.charts { display: grid; gap: 0 14px;
  grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); }
.legend { display: flex; flex-wrap: wrap; gap: 0 16px; font-size: 13px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 6px;
  border-radius: 3px; background: currentColor; }
svg { display: block; width: 100%; max-width: 640px; overflow: visible; font-size: 12px;
  fill: currentColor; }
svg text { fill: var(--soft); } svg text.value { fill: var(--ink); }
svg line { stroke: var(--rule); }
svg path { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round; }
table { border-collapse: collapse; width: 100%; font-size: 14px;
  font-variant-numeric: tabular-nums; }
th, td { padding: 4px 10px; text-align: right; } td { white-space: nowrap; }
td { border-top: 1px solid var(--rule); } .text { text-align: left; }
tbody tr:hover { background: var(--page); }
</style>
)";

std::string listing_html(std::string_view listing) {
  std::string out = "<pre>";
  for (std::optional rest = listing; rest && !rest->empty();) {
    const Halves line = split_once(*rest, '\n');
    out += escape_markup(line.before) + '\n';
    rest = line.after;
  }
  return out + "</pre>";
}

std::string facts_html(const std::vector<Fact>& facts) {
  std::string out;
  for (const Fact& fact : facts) {
    if (!fact.is_shown()) continue;
    out += fmt::format("<div><dt>{}</dt><dd>{}</dd></div>\n", escape_markup(fact.column.label),
                       escape_markup(format_cell(fact.value, fact.column.unit)));
  }
  return out.empty() ? out : "<dl>\n" + out + "</dl>\n";
}

std::string chart_html(const Chart& chart) {
  std::string legend;
  if (chart.series.size() > 1 || chart.kind == Chart::Kind::lines) {
    for (std::size_t i = 0; i < chart.series.size(); ++i) {
      legend += fmt::format(R"(<span><i class="c{}"></i>{}</span>)", i % colour_count,
                            escape_markup(chart.series[i].name));
    }
  }
  return fmt::format(
      "<figure><figcaption>{}</figcaption><div class=\"legend\">{}</div>\n{}</figure>\n",
      escape_markup(chart.title), legend, to_svg(chart));
}

std::string table_html(const Table& table) {
  const auto cell = [](std::string_view tag, const Column& column, std::string_view text) {
    return fmt::format("<{0}{1}>{2}</{0}>", tag, column.unit == Unit::text ? " class=\"text\"" : "",
                       escape_markup(text));
  };
  std::string out =
      fmt::format("<section><h3>{}</h3>\n<table><thead><tr>", escape_markup(table.title));
  for (const Column& column : table.columns) out += cell("th", column, column.label);
  out += "</tr></thead><tbody>\n";
  for (const auto& row : table.rows) {
    out += "<tr>";
    for (std::size_t i = 0; i < row.size(); ++i) {
      out += cell("td", table.columns[i], format_cell(row[i], table.columns[i].unit));
    }
    out += "</tr>\n";
  }
  return out + "</tbody></table></section>\n";
}

std::string passage_html(const Passage& passage, bool is_open) {
  const std::string listing =
      passage.listing.empty() ? ""
                              : fmt::format("<details{}><summary>Listing</summary>{}</details>",
                                            is_open ? " open" : "", listing_html(passage.listing));
  return fmt::format("<section><h3>{}</h3><p>{}</p>{}</section>\n", escape_markup(passage.heading),
                     escape_markup(passage.text), listing);
}

}  // namespace

std::string escape_markup(std::string_view text) {
  std::string out;
  for (const char c : printable(text)) {
    switch (c) {
      case '&': out += "&amp;"; break;
      case '<': out += "&lt;"; break;
      case '>': out += "&gt;"; break;
      case '"': out += "&quot;"; break;
      default: out += c;
    }
  }
  return out;
}

std::string to_html(const Report& report) {
  std::string out{opening};
  out += fmt::format("<title>{0}</title>\n<h1>{0}</h1>\n{1}\n", escape_markup(report.title),
                     listing_html(report.command));
  for (const std::string& problem : report.problems) {
    out += fmt::format("<p class=\"problem\"><b>Failed:</b> {}</p>\n", escape_markup(problem));
  }
  for (const std::string& note : report.notes) {
    out += fmt::format("<p class=\"note\"><b>Note:</b> {}</p>\n", escape_markup(note));
  }
  for (const Passage& passage : report.findings) out += passage_html(passage, true);
  out += facts_html(report.facts) + "<div class=\"charts\">\n";
  for (const Chart& chart : report.charts) out += chart_html(chart);
  out += "</div>\n";
  for (const Table& table : report.tables) {
    const std::vector<Table> parts = split_by_group(table);
    if (parts.size() > 1) out += fmt::format("<h2>{}</h2>\n", escape_markup(table.title));
    for (const Table& part : parts) out += table_html(part);
  }
  if (!report.method.empty()) out += "<h2>Method</h2>\n";
  for (const Passage& passage : report.method) out += passage_html(passage, false);
  if (!report.hardware.empty()) out += "<h2>Hardware</h2>\n" + facts_html(report.hardware);
  return out + "</html>\n";
}

}  // namespace dbdcm::lab
