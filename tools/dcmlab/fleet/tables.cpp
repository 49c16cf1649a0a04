#include "tools/dcmlab/fleet/tables.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "tools/dcmlab/fleet/rate.hpp"
#include "tools/dcmlab/report/building.hpp"

namespace dbdcm::lab::fleet {
namespace {

using Runs = std::vector<const Outcome*>;

std::optional<double> in_seconds(std::optional<Duration> time) {
  if (!time) return std::nullopt;
  return std::chrono::duration<double>{*time}.count();
}

/// The latest of one of the clients' times, in seconds. A failed run has none.
std::optional<double> slowest(const Outcome& outcome,
                              std::optional<Duration> DownloadState::* time) {
  if (!outcome.failure.empty()) return std::nullopt;
  const auto counted = std::span{outcome.clients}.subspan(outcome.set_aside);
  return in_seconds(std::ranges::max(counted, {}, time).*time);
}

std::optional<double> relative_time(const Outcome& outcome) {
  const auto time = slowest(outcome, &DownloadState::finish);
  return time ? share_of(*time, in_seconds(outcome.direct).value()) : std::nullopt;
}

std::vector<Fact> figures_of(const Outcome& outcome, const Options& options) {
  const auto first_byte = slowest(outcome, &DownloadState::first_byte);
  return {
      named_number("time", "Time", Unit::number, relative_time(outcome)),
      named_number("origin", "Origin", Unit::number,
                   outcome.failure.empty() ? share_of(outcome.origin.body_bytes, options.file_size)
                                           : std::nullopt),
      named_number("origin_requests", "Requests", Unit::count, outcome.origin.requests),
      named_cell("first_byte_ms", "First byte", Unit::milliseconds,
                 first_byte ? number(*first_byte * 1000) : Cell{}),
      named_number("slowest_s", "Slowest", Unit::seconds, slowest(outcome, &DownloadState::finish)),
      named_number("direct_s", "Direct", Unit::seconds, in_seconds(outcome.direct)),
      named_number("cpu_s", "CPU", Unit::seconds, in_seconds(outcome.cpu_time)),
      unshown(named_number("origin_bytes", "", Unit::bytes, outcome.origin.body_bytes)),
  };
}

std::vector<Fact> names_of(const Run& run) {
  return {named_text("scenario", "Scenario", scenario_names[run.scenario]),
          named_text("mode", "Mode", run.mode)};
}

/// Each figure is its own median: of two in the middle, the higher. One that some run lacks is
/// absent, so that a failure cannot hide behind the other runs' times.
std::vector<Fact> median_row(const Runs& runs, const Options& options) {
  Table all;
  for (const Outcome* outcome : runs) add_row(all, figures_of(*outcome, options));
  std::vector<Fact> row = names_of(runs.front()->run);
  for (std::size_t i = 0; i < all.columns.size(); ++i) {
    std::vector<Cell> values(runs.size());
    std::ranges::transform(all.rows, values.begin(), [i](const auto& cells) { return cells[i]; });
    std::ranges::sort(values);
    const bool is_known = std::holds_alternative<double>(values.front());
    row.push_back({.column = all.columns[i], .value = values[is_known ? values.size() / 2 : 0]});
  }
  const auto failed =
      std::ranges::count_if(runs, [](const Outcome* outcome) { return !outcome->failure.empty(); });
  row.push_back(unshown(named_number("rounds", "", Unit::count, runs.size())));
  row.push_back(named_number("failed", "Failed", Unit::count, failed));
  return row;
}

void add_unshown_row(Table& table, const Run& run, const std::vector<Fact>& figures) {
  std::vector<Fact> row = names_of(run);
  row.push_back(named_number("round", "", Unit::count, run.round));
  row.insert(row.end(), figures.begin(), figures.end());
  std::ranges::transform(row, row.begin(), unshown);
  add_row(table, row);
}

void add_details(Table& runs, Table& clients, const Outcome& outcome, const Options& options) {
  std::vector<Fact> figures = figures_of(outcome, options);
  figures.push_back(named_text("failure", "", outcome.failure));
  add_unshown_row(runs, outcome.run, figures);
  for (std::size_t i = 0; i < outcome.clients.size(); ++i) {
    const DownloadState& client = outcome.clients[i];
    add_unshown_row(clients, outcome.run,
                    {named_number("node", "", Unit::count, i + 1),
                     named_number("set_aside", "", Unit::count, i < outcome.set_aside),
                     named_number("bytes", "", Unit::bytes, client.bytes),
                     named_number("first_byte_s", "", Unit::seconds, in_seconds(client.first_byte)),
                     named_number("finish_s", "", Unit::seconds, in_seconds(client.finish)),
                     named_text("failure", "", client.fault)});
  }
}

/// When each client finished, in the run with the median time.
Series finishes_of(Runs runs, const Options& options) {
  std::ranges::sort(runs, {}, [](const Outcome* outcome) { return relative_time(*outcome); });
  const Outcome& typical = *runs[runs.size() / 2];
  Series series{.name = typical.run.mode};
  series.values.resize(options.nodes);
  for (std::size_t i = typical.set_aside; i < typical.clients.size(); ++i) {
    series.values[i] = in_seconds(typical.clients[i].finish);
  }
  return series;
}

Chart empty_finish_chart(Scenario scenario, const Options& options) {
  Chart chart{.kind = Chart::Kind::lines,
              .title = fmt::format("When each node finished: {}", scenario_names[scenario]),
              .x = {.key = "node", .label = "Node", .unit = Unit::count},
              .y = Unit::seconds};
  for (std::size_t i = 0; i < options.nodes; ++i) chart.places.push_back(number(i + 1));
  return chart;
}

}  // namespace

void add_outcomes(Report& report, const Options& options, std::span<const Outcome> outcomes) {
  report.facts = {
      named_number("file_size", "File", Unit::bytes, options.file_size),
      named_number("nodes", "Nodes", Unit::count, options.nodes),
      named_text("link_rate", "Links", format_rate(options.link_rate)),
      named_text("origin_rate", "Origin's link", format_rate(options.origin_rate.value())),
      named_number("rounds", "Rounds", Unit::count, options.rounds),
  };
  Table medians{.key = "results",
                .title = "Medians: time over one direct download, origin over the file's size"};
  for (const Scenario scenario : options.scenarios) {
    Chart chart = empty_finish_chart(scenario, options);
    for (const std::string& mode : options.modes) {
      Runs runs;
      for (const Outcome& outcome : outcomes) {
        if (outcome.run.scenario == scenario && outcome.run.mode == mode) runs.push_back(&outcome);
      }
      if (runs.empty()) continue;
      add_row(medians, median_row(runs, options));
      chart.series.push_back(finishes_of(runs, options));
    }
    if (!chart.series.empty()) report.charts.push_back(std::move(chart));
  }
  report.charts.push_back(
      chart_by(medians, "Slowest client over one direct download", "scenario", "time", "mode"));
  report.charts.push_back(
      chart_by(medians, "Origin's bytes over the file's size", "scenario", "origin", "mode"));
  Table runs{.key = "runs", .title = "Runs"};
  Table clients{.key = "clients", .title = "Clients"};
  for (const Outcome& outcome : outcomes) add_details(runs, clients, outcome, options);
  report.tables = {std::move(medians), std::move(runs), std::move(clients)};
}

}  // namespace dbdcm::lab::fleet
