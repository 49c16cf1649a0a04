#include "tools/dcmlab/compare/compare.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <sys/resource.h>

#include "net/socket_address.hpp"
#include "tools/dcmlab/compare/interruption.hpp"
#include "tools/dcmlab/compare/measure.hpp"
#include "tools/dcmlab/compare/prepare.hpp"
#include "tools/dcmlab/compare/results.hpp"
#include "tools/dcmlab/report/hardware.hpp"
#include "tools/dcmlab/report/progress.hpp"

namespace dbdcm::lab {
namespace {

std::vector<Point> points_of(const CompareOptions& options) {
  std::vector<Point> points;
  for (const std::uint32_t nodes : options.nodes) {
    for (const std::uint32_t clients : options.clients) {
      for (const std::uint64_t size : options.sizes) {
        points.push_back({.nodes = nodes, .clients = clients, .size = size});
      }
    }
  }
  return points;
}

class Comparison {
 public:
  Comparison(Prepared& prepared, const BackgroundOrigin& origin, Report& report)
      : prepared_{prepared},
        options_{prepared.options},
        origin_{origin},
        report_{report},
        progress_{points_of(options_).size() * options_.rounds * options_.modes.size(),
                  options_.output.quiet} {}

  /// Returns the rows that were finished.
  std::vector<Figures> run() {
    for (const Point& point : points_of(options_)) {
      if (options_.workload.trace.empty()) std::ranges::fill(prepared_.workload.sizes, point.size);
      run_point(point);
    }
    return std::move(rows_);
  }

 private:
  /// The modes take turns, so that a slow period of the machine does not affect only one of them.
  void run_point(const Point& point) {
    std::vector<std::vector<Figures>> by_mode(options_.modes.size());
    for (std::size_t turn = 0; turn < by_mode.size() * options_.rounds && !stopped_; ++turn) {
      const std::size_t mode = turn % by_mode.size();
      if (auto figures = run_once(options_.modes[mode], point)) {
        by_mode[mode].push_back(std::move(*figures));
      }
    }
    const auto first = std::ssize(rows_);
    for (std::vector<Figures>& rounds : by_mode) {
      if (!rounds.empty()) rows_.push_back(typical_round(std::move(rounds)));
    }
    relate_to_dbdcm({rows_.begin() + first, rows_.end()});
  }

  static void relate_to_dbdcm(std::span<Figures> rows) {
    const auto base = std::ranges::find(rows, "dbdcm", &Figures::mode);
    if (rows.size() < 2 || base == rows.end() || !base->mean_ms) return;
    for (Figures& row : rows) {
      if (row.mean_ms) row.relative_mean = *row.mean_ms / *base->mean_ms;
    }
  }

  std::optional<Figures> run_once(const std::string& mode, const Point& point) {
    std::string name =
        fmt::format("{}, {} node{}, {} client{}", mode, point.nodes, point.nodes == 1 ? "" : "s",
                    point.clients, point.clients == 1 ? "" : "s");
    if (options_.sizes.size() > 1) name += ", " + format_size(point.size);
    progress_.begin_stage(name);
    Cluster cluster{prepared_.proxies, prepared_.admins};
    if (mode != modes::running && mode != modes::direct) {
      if (const auto error = cluster.start(mode, point.nodes, options_.node)) {
        if (interruption() == 0) report_.problems.push_back(name + ": " + error->message);
        stopped_ = true;
        return std::nullopt;
      }
    }
    Figures figures = measure(cluster, origin_, prepared_.workload, point.clients, options_,
                              [this](double share) {
                                progress_.show(share);
                                return interruption() == 0;
                              });
    stopped_ = interruption() != 0;
    if (stopped_) return std::nullopt;
    figures.mode = mode;
    figures.point = point;
    if (!figures.problem.empty()) report_.problems.push_back(name + ": " + figures.problem);
    return figures;
  }

  Prepared& prepared_;
  const CompareOptions& options_;
  const BackgroundOrigin& origin_;
  Report& report_;
  Progress progress_;
  std::vector<Figures> rows_;
  bool stopped_ = false;
};

}  // namespace

int compare(CompareOptions options) {
  auto prepared = prepare(std::move(options));
  auto listener =
      prepared ? net::bind_socket(prepared->origin, SOCK_STREAM | SOCK_NONBLOCK) : prepared.error();
  if (!listener) {
    print_error(listener.error().message);
    return exit_refused;
  }
  const CompareOptions& chosen = prepared->options;
  raise_descriptor_limit();
  catch_interruptions();
  Report report{.title = "Cooperative caches compared",
                .command = chosen.command,
                .method = describe_method(chosen),
                .hardware = describe_hardware(),
                .notes = prepared->notes};
  const BackgroundOrigin origin{
      std::move(*listener),
      {.sizes_in_paths = true, .delay = chosen.delay, .max_age = 24h, .quiet = true}};
  const std::vector<Figures> rows = Comparison{*prepared, origin, report}.run();
  if (!rows.empty()) add_results(report, rows, prepared->workload, chosen);
  return conclude(report, chosen.output);
}

void raise_descriptor_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

int conclude(Report& report, const OutputOptions& output) {
  if (interruption() != 0) report.problems.emplace_back("interrupted before all runs were done");
  bool written = true;
  if (report.tables.empty()) {
    // With no results, write no report, so that an earlier one in the same file is kept.
    for (const std::string& problem : report.problems) print_error(problem);
  } else {
    written = publish(report, output);
  }
  if (interruption() != 0) return 128 + interruption();
  return written && report.problems.empty() ? 0 : exit_failed;
}

}  // namespace dbdcm::lab
