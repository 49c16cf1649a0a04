#include "tools/dcmlab/plan/plan.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "tools/dcmlab/plan/plan_file.hpp"
#include "tools/dcmlab/report/building.hpp"

namespace dbdcm::lab {
namespace {

constexpr std::uint32_t usual_measured_requests = 100'000;
constexpr double most_synthetic_demands = 1e7;
constexpr std::size_t most_setups = 1000;

struct Variable {
  std::vector<double> PlanOptions::* values;
  double Setup::* member;
  const char* key;
  const char* label;
};

// NOLINTBEGIN(modernize-use-designated-initializers): a table
constexpr auto plan_variables = std::to_array<Variable>({
    {&PlanOptions::levels, &Setup::levels, "levels", "levels"},
    {&PlanOptions::degree, &Setup::degree, "degree", "degree"},
    {&PlanOptions::growth, &Setup::growth, "growth", "growth"},
    {&PlanOptions::cache_percent, &Setup::cache_percent, "cache_percent", "cache size in percent"},
    {&PlanOptions::idle, &Setup::idle, "idle", "idle space"},
    {&PlanOptions::sharing, &Setup::sharing, "sharing", "sharing"},
});
// NOLINTEND(modernize-use-designated-initializers)

Result<std::vector<Setup>> setups_of(const PlanOptions& options) {
  const bool is_log = !options.workload.trace.empty();
  Setup usual{.objects_per_cluster = 1.0 * options.objects_per_cluster, .pattern = options.pattern};
  if (is_log) usual.cache_percent = 1;
  if (options.nodes) {
    usual.levels = 1;
    usual.degree = *options.nodes;
  }
  std::vector setups{usual};
  for (const Variable& variable : plan_variables) {
    if ((options.*variable.values).empty()) continue;
    for (Setup setup : std::exchange(setups, {})) {
      for (const double value : options.*variable.values) {
        setup.*variable.member = value;
        setups.push_back(setup);
      }
    }
    if (setups.size() > most_setups) {
      return Error{fmt::format("the lists make more than {} combinations", most_setups)};
    }
  }
  for (const Setup& setup : setups) {
    if (setup.busy_caches() > most_planned_caches) {
      return Error{fmt::format("{} levels of degree {} make more than {} caches", setup.levels,
                               setup.degree, most_planned_caches)};
    }
    const double demands = setup.busy_caches() * (setup.levels + 1) * setup.objects_per_cluster;
    if (!is_log && demands > most_synthetic_demands) {
      return Error{
          "the caches together would ask for more than ten million objects; lower "
          "--objects, --levels or --degree"};
    }
  }
  if (!options.save.empty() && (setups.size() > 1 || setups.front().idle > 0)) {
    return Error{"--save needs one value for each option, and no --idle"};
  }
  return setups;
}

std::vector<Algorithm> usual_algorithms(bool is_log) {
  std::vector<Algorithm> algorithms;
  for (std::size_t i = 0; i < algorithm_names.words.size(); ++i) {
    const auto algorithm = static_cast<Algorithm>(i);
    if (is_log ? algorithm != Algorithm::optimal : !is_hybrid(algorithm)) {
      algorithms.push_back(algorithm);
    }
  }
  return algorithms;
}

class Planner {
 public:
  Planner(const PlanOptions& options, const Trace* trace, Progress& progress)
      : options_{options},
        trace_{trace},
        progress_{progress},
        daily_objects_{trace ? objects_per_day(*trace) : 0} {}

  std::uint32_t capacity_in(const Setup& setup) const {
    const double objects = trace_ ? daily_objects_ : (setup.levels + 1) * setup.objects_per_cluster;
    const double capacity = std::max(1.0, std::round(objects * setup.cache_percent / 100));
    return options_.cache_objects.value_or(static_cast<std::uint32_t>(capacity));
  }

  void run(const Setup& setup, Algorithm algorithm) {
    const std::string name{algorithm_names[algorithm]};
    if (!trace_) {
      progress_.begin_stage(name);
      const SyntheticRun run{
          .capacity = capacity_in(setup),
          .requests = options_.workload.requests.value_or(usual_measured_requests),
          .seed = options_.workload.seed};
      return add(setup, algorithm, nullptr, score_synthetic(algorithm, setup, run));
    }
    LogRun run{.capacity = capacity_in(setup), .damping = options_.damping};
    if (only_replaces(algorithm)) {
      progress_.begin_stage(name);
      return add(setup, algorithm, nullptr, score_log(algorithm, setup, *trace_, run, progress_));
    }
    for (const Predictor predictor : options_.predictors) {
      for (const Duration epoch : options_.epochs) {
        run.predictor = predictor;
        run.epoch = epoch;
        progress_.begin_stage(fmt::format("{}, {}", name, predictor_names[predictor]));
        add(setup, algorithm, &run, score_log(algorithm, setup, *trace_, run, progress_));
      }
    }
  }

  void finish(Report& report) {
    report.charts.push_back(
        chart_of(table_, "Cost, as a share of that of a miss", "name", {"cost"}));
    for (const Variable& variable : plan_variables) {
      if ((options_.*variable.values).size() < 2) continue;
      Chart chart =
          chart_by(table_, fmt::format("Cost by {}", variable.label), variable.key, "cost", "name");
      chart.kind = Chart::Kind::lines;
      report.charts.push_back(std::move(chart));
    }
    if (options_.epochs.size() > 1) {
      report.charts.push_back(chart_by(table_, "Cost by epoch", "epoch_s", "cost", "name"));
    }
    if (is_optimal_missing_) {
      report.notes.push_back(fmt::format(
          "optimal is left out where the caches together ask for more than {} objects at a time",
          most_optimal_demands));
    }
    report.tables.push_back(std::move(table_));
  }

 private:
  void add(const Setup& setup, Algorithm algorithm, const LogRun* run, const Score& score) {
    is_optimal_missing_ = is_optimal_missing_ || !score.cost;
    std::vector<Fact> row;
    for (const Variable& variable : plan_variables) {
      const Fact fact =
          named_number(variable.key, variable.label, Unit::plain, setup.*variable.member);
      row.push_back((options_.*variable.values).size() > 1 ? fact : unshown(fact));
    }
    const std::string_view name = algorithm_names[algorithm];
    const std::string_view predictor = run ? predictor_names[run->predictor] : "";
    row.insert(
        row.end(),
        {unshown(named_number("cache_objects", "", Unit::count, capacity_in(setup))),
         named_text("algorithm", "algorithm", name),
         named_text("predictor", "predictor", predictor),
         unshown(named_text("name", "algorithm",
                            fmt::format("{}{}{}", name, run ? ", " : "", predictor))),
         named_cell("epoch_s", "epoch", Unit::seconds, run ? number(run->epoch / 1.0s) : Cell{}),
         named_number("cost", "cost", Unit::share, score.cost),
         named_number("repeat_cost", "without first requests", Unit::share, score.repeat_cost),
         named_number("moved_per_request", "copies moved/request", Unit::number, score.moved)});
    add_row(table_, row);
  }

  const PlanOptions& options_;
  const Trace* trace_;
  Progress& progress_;
  double daily_objects_;
  Table table_{.key = "results",
               .title = "Mean cost of a request, as a share of the cost of a miss"};
  bool is_optimal_missing_ = false;
};

std::size_t plan_stages(const PlanOptions& options, std::size_t setups) {
  if (options.workload.trace.empty()) return setups * options.algorithms.size();
  const std::size_t variants =
      options.predictors.size() * std::max<std::size_t>(1, options.epochs.size());
  std::size_t runs = 0;
  for (const Algorithm algorithm : options.algorithms)
    runs += only_replaces(algorithm) ? 1 : variants;
  return 1 + (setups * runs);
}

std::vector<Passage> plan_method() {
  return {{.heading = "The model",
           .text = "It is that of Korupolu and Dahlin, \"Coordinated placement and replacement for "
                   "large-scale distributed caches\". Objects have one size and never change. "
                   "Requests come one at a time, and each goes to the nearest copy. It costs 1 in "
                   "its own cache, the growth factor times more for each level that it must climb, "
                   "and that again for a miss."},
          {.heading = "Replacement",
           .text = "These are the paper's idealised algorithms. Its Hierarchical GreedyDual sees "
                   "every cache at once and moves copies at no cost. dcmlab sim --lend runs the "
                   "daemon's, which asks its neighbours."},
          {.heading = "Placement on a log",
           .text = "It runs at the start of each epoch, and its transfers are counted but cost "
                   "nothing. The ideal predictor knows the epoch's requests. The damped one adds "
                   "up the earlier epochs, each weighted by the damping once more than the next. "
                   "The hybrid partition gives half of each cache to GreedyPlace and half to "
                   "Hierarchical GreedyDual. In overlay the first fills all of it, and the second "
                   "then takes over."}};
}

}  // namespace

Result<Report> report_plan(PlanOptions options, bool quiet) {
  const bool is_log = !options.workload.trace.empty();
  const auto setups = setups_of(options);
  if (!setups) return setups.error();
  const Setup& first = setups->front();
  if (options.algorithms.empty()) options.algorithms = usual_algorithms(is_log);
  if (only_replaces(options.placer) || is_hybrid(options.placer)) {
    return Error{"--placer: expected mfu-place, greedy-place, amort-place or optimal"};
  }
  Progress progress{plan_stages(options, setups->size()), quiet, Progress::brief};
  Report report{.title = "Placement and replacement compared", .method = plan_method()};

  std::optional<Trace> trace;
  if (is_log) {
    options.workload.keeps_urls = !options.save.empty();
    auto read = make_trace(options.workload, progress);
    if (!read) return read.error();
    trace = std::move(*read);
    if (auto error = check_cacheable(*trace)) return *error;
    if (options.epochs.empty()) {
      options.epochs = {std::clamp<Duration>(std::chrono::ceil<Seconds>(trace->span / 8), 1s, 1h)};
    }
    report.notes = notes_for(*trace, static_cast<std::uint32_t>(first.busy_caches()));
  }
  Planner planner{options, trace ? &*trace : nullptr, progress};
  const std::string synthetic = fmt::format("{} objects a cluster, {}", options.objects_per_cluster,
                                            pattern_names[options.pattern]);
  report.facts = {
      named_text("workload", "workload", trace ? trace->description : synthetic),
      named_cell("requests", "requests", Unit::count, trace ? number(trace->requests()) : Cell{}),
      named_number("caches", "caches", Unit::count, first.busy_caches()),
      named_number("cache_objects", "objects in each", Unit::count, planner.capacity_in(first))};
  for (const Setup& setup : *setups) {
    for (const Algorithm algorithm : options.algorithms) planner.run(setup, algorithm);
  }
  planner.finish(report);
  if (!options.save.empty()) {
    save_plan(report, options.save, *trace, first, planner.capacity_in(first), options.placer);
  }
  return report;
}

}  // namespace dbdcm::lab
