#include "tools/dcmlab/compare/results.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include <fmt/format.h>

namespace dbdcm::lab {
namespace {

struct FigureSpec {
  Figure Figures::* member;
  const char* key;
  const char* label;
  Unit unit;
  const char* group;
  /// The title of its chart, if it has one.
  const char* chart;
};

constexpr const char* latency = "Latency";
constexpr const char* answers = "Where the answers came from";
constexpr const char* datagrams = "Datagrams between the nodes";
constexpr const char* load = "CPU and balance";
constexpr const char* four = "The four latencies, with one client";

// clang-format off
#define DBDCM_FIGURE(name, label, unit, group, chart) \
  FigureSpec{&Figures::name, #name, label, Unit::unit, group, chart}
constexpr std::array figure_specs{
  DBDCM_FIGURE(mean_ms, "mean", milliseconds, latency, "Mean latency"),
  DBDCM_FIGURE(median_ms, "median", milliseconds, latency, nullptr),
  DBDCM_FIGURE(p99_ms, "p99", milliseconds, latency, "99th percentile of latency"),
  DBDCM_FIGURE(relative_mean, "mean / dbdcm's", number, latency, nullptr),
  DBDCM_FIGURE(round_spread, "spread", share, latency, nullptr),
  DBDCM_FIGURE(requests_per_second, "requests/s", count, latency, nullptr),
  DBDCM_FIGURE(answered, "answered", count, answers, nullptr),
  DBDCM_FIGURE(failed, "failed", count, answers, nullptr),
  DBDCM_FIGURE(local_hits, "local", share, answers, nullptr),
  DBDCM_FIGURE(sibling_hits, "sibling", share, answers, nullptr),
  DBDCM_FIGURE(misses, "origin", share, answers, nullptr),
  DBDCM_FIGURE(origin_fetches_per_object, "fetches/object", number, answers, "Origin fetches per object"),
  DBDCM_FIGURE(datagrams_per_request, "per request", number, datagrams, "Datagrams per request"),
  DBDCM_FIGURE(datagram_bytes_per_request, "bytes/request", count, datagrams, nullptr),
  DBDCM_FIGURE(datagrams_per_lookup, "per lookup", number, datagrams, nullptr),
  DBDCM_FIGURE(updates_per_lookup, "updates/lookup", number, datagrams, nullptr),
  DBDCM_FIGURE(lookup_timeouts, "timeouts", share, datagrams, nullptr),
  DBDCM_FIGURE(cpu_per_request_us, "nodes' CPU/request", microseconds, load, "CPU time of the nodes per request"),
  DBDCM_FIGURE(harness_cpu_per_request_us, "dcmlab's", microseconds, load, nullptr),
  DBDCM_FIGURE(other_cpu, "other work", share, load, nullptr),
DBDCM_FIGURE(cpu_balance, "CPU max/mean", number, load, nullptr),
  DBDCM_FIGURE(request_balance, "answers max/mean", number, load, "Answers of the busiest node, over the mean"),
  DBDCM_FIGURE(direct_ms, "direct", milliseconds, four, nullptr),
  DBDCM_FIGURE(proxy_ms, "proxy", milliseconds, four, nullptr),
  DBDCM_FIGURE(caching_ms, "caching", milliseconds, four, nullptr),
  DBDCM_FIGURE(redirection_ms, "redirection", milliseconds, four, nullptr),
};
#undef DBDCM_FIGURE
// clang-format on

/// One of the three things that a sweep varies.
struct Dimension {
  Column column;
  std::vector<Cell> values;
  Cell (*of)(const Point&);
};

template <class Number>
std::vector<Cell> cells(const std::vector<Number>& values) {
  std::vector<Cell> all(values.size());
  std::ranges::transform(values, all.begin(), [](Number value) { return number(value); });
  return all;
}

std::vector<Dimension> dimensions(const CompareOptions& options) {
  std::vector<Dimension> all{
      {.column = {.key = "nodes", .label = "nodes", .unit = Unit::count},
       .values = cells(options.nodes),
       .of = [](const Point& point) { return number(point.nodes); }},
      {.column = {.key = "clients", .label = "clients", .unit = Unit::count},
       .values = cells(options.clients),
       .of = [](const Point& point) { return number(point.clients); }},
      {.column = {.key = "size_bytes", .label = "object size", .unit = Unit::bytes},
       .values = cells(options.sizes),
       .of = [](const Point& point) { return number(point.size); }},
  };
  // A log has its own sizes.
  if (!options.workload.trace.empty()) all.pop_back();
  return all;
}

Table results_table(std::span<const Figures> rows, std::span<const Dimension> axes) {
  Table table{.key = "results", .title = "Results", .columns = {{.key = "mode", .label = "mode"}}};
  for (const Dimension& axis : axes) {
    table.columns.push_back(axis.column);
    table.columns.back().for_people = axis.values.size() > 1;
  }
  for (const FigureSpec& spec : figure_specs) {
    table.columns.push_back(
        {.key = spec.key, .label = spec.label, .unit = spec.unit, .group = spec.group});
  }
  for (const Figures& figures : rows) {
    std::vector<Cell>& row = table.rows.emplace_back(1, figures.mode);
    for (const Dimension& axis : axes) row.push_back(axis.of(figures.point));
    for (const FigureSpec& spec : figure_specs) row.push_back(number(figures.*spec.member));
  }
  return table;
}

Chart bar_chart(std::span<const Figures> rows, const FigureSpec& spec) {
  Chart chart{.title = spec.chart, .y = spec.unit, .series = {{.name = spec.label}}};
  for (const Figures& row : rows) {
    chart.places.emplace_back(row.mode);
    chart.series.front().values.push_back(row.*spec.member);
  }
  return chart;
}

/// The figures of one group that have one unit, at the last point of a sweep.
Chart group_chart(std::span<const Figures> rows, std::string_view group, Unit unit) {
  Chart chart{.title = std::string{group}, .y = unit};
  const auto belongs = [&](const FigureSpec& spec) {
    return spec.group == group && spec.unit == unit;
  };
  for (const FigureSpec& spec : figure_specs) {
    if (belongs(spec)) chart.places.emplace_back(spec.label);
  }
  for (const Figures& row : rows) {
    if (row.point != rows.back().point) continue;
    Series& series = chart.series.emplace_back(Series{.name = row.mode});
    for (const FigureSpec& spec : figure_specs) {
      if (belongs(spec)) series.values.push_back(row.*spec.member);
    }
  }
  if (rows.front().point != rows.back().point) chart.title += ", at the last point";
  return chart;
}

/// The other dimensions are held at their largest values.
Chart line_chart(std::span<const Figures> rows, const FigureSpec& spec,
                 std::span<const Dimension> axes, const Dimension& swept,
                 std::span<const std::string> mode_list) {
  Chart chart{.kind = Chart::Kind::lines,
              .title = spec.chart,
              .x = swept.column,
              .y = spec.unit,
              .places = swept.values};
  for (const Dimension& axis : axes) {
    if (&axis == &swept || axis.values.size() == 1) continue;
    chart.title += fmt::format(", {}: {}", axis.column.label,
                               format_cell(axis.values.back(), axis.column.unit));
  }
  for (const std::string& mode : mode_list) {
    Series& series = chart.series.emplace_back(Series{.name = mode});
    for (const Cell& place : swept.values) {
      const auto row = std::ranges::find_if(rows, [&](const Figures& figures) {
        return figures.mode == mode && std::ranges::all_of(axes, [&](const Dimension& axis) {
                 return axis.of(figures.point) == (&axis == &swept ? place : axis.values.back());
               });
      });
      series.values.push_back(row == rows.end() ? std::nullopt : (*row).*spec.member);
    }
  }
  return chart;
}

std::vector<Chart> charts(std::span<const Figures> rows, std::span<const Dimension> axes,
                          std::span<const std::string> mode_list) {
  std::vector<Chart> all;
  for (const FigureSpec& spec : figure_specs) {
    const auto is_known = [&spec](const Figures& row) { return (row.*spec.member).has_value(); };
    if (!spec.chart || std::ranges::none_of(rows, is_known)) continue;
    const std::size_t before = all.size();
    for (const Dimension& axis : axes) {
      if (axis.values.size() > 1) all.push_back(line_chart(rows, spec, axes, axis, mode_list));
    }
    if (all.size() == before) all.push_back(bar_chart(rows, spec));
  }
  all.push_back(group_chart(rows, answers, Unit::share));
  if (rows.back().direct_ms) all.push_back(group_chart(rows, four, Unit::milliseconds));
  return all;
}

std::vector<Fact> settings(const Workload& workload, const CompareOptions& options,
                           std::span<const Dimension> axes) {
  const bool is_seeded = options.workload.trace.empty() || options.workload.scatter;
  std::vector<Fact> facts{
      {.column = {.key = "workload", .label = "workload"}, .value = workload.description},
      {.column = {.key = "seed", .label = "seed"},
       .value = is_seeded ? number(options.workload.seed) : Cell{}},
      {.column = {.key = "requests", .label = "requests", .unit = Unit::count},
       .value = number(workload.requests.size())},
      {.column = {.key = "objects", .label = "distinct objects", .unit = Unit::count},
       .value = number(workload.sizes.size())},
  };
  if (!options.workload.trace.empty()) {
    facts.push_back({.column = {.key = "object_bytes", .label = "their size", .unit = Unit::bytes},
                     .value = number(std::reduce(workload.sizes.begin(), workload.sizes.end()))});
  }
  for (const Dimension& axis : axes) {
    if (axis.values.size() == 1)
      facts.push_back({.column = axis.column, .value = axis.values.front()});
  }
  facts.insert(
      facts.end(),
      {{.column = {.key = "rate", .label = "requests a second"},
        .value = options.rate > 0 ? number(options.rate) : Cell{}},
       {.column = {.key = "origin_delay_ms", .label = "origin delay", .unit = Unit::milliseconds},
        .value = number(options.delay.count())},
       {.column = {.key = "cache_bytes", .label = "cache a node", .unit = Unit::bytes},
        .value = options.proxies.empty() ? number(options.node.cache_size) : Cell{}},
       {.column = {.key = "rounds",
                   .label = "rounds",
                   .unit = Unit::count,
                   .for_people = options.rounds > 1},
        .value = number(options.rounds)}});
  return facts;
}

}  // namespace

void add_results(Report& report, std::span<const Figures> rows, const Workload& workload,
                 const CompareOptions& options) {
  const std::vector<Dimension> axes = dimensions(options);
  report.facts = settings(workload, options, axes);
  report.tables.push_back(results_table(rows, axes));
  report.charts = charts(rows, axes, options.modes);
  if (const Figure others = std::ranges::max(rows, {}, &Figures::other_cpu).other_cpu;
      others > 0.1) {
    report.notes.push_back(
        fmt::format("other work took up to {} of this machine during a run, so the "
                    "times are too high and may not compare",
                    format_cell(*others, Unit::share)));
  }
}

}  // namespace dbdcm::lab
