#include "tools/dcmlab/sim/sim.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "protocol/mesh/distance.hpp"
#include "tools/dcmlab/report/building.hpp"
#include "tools/dcmlab/sim/curves.hpp"

namespace dbdcm::lab {
namespace {

struct SimPoint {
  Cooperation cooperation;
  std::uint32_t nodes = 1;
  std::uint64_t capacity = 0;
  bool operator==(const SimPoint&) const = default;
};

std::vector<SimPoint> sim_points(const SimOptions& options) {
  std::vector<std::uint64_t> capacities{options.cache_objects.begin(), options.cache_objects.end()};
  if (capacities.empty()) capacities = options.cache_sizes;
  std::vector<SimPoint> points;
  for (const std::uint32_t nodes : options.nodes) {
    for (const std::uint64_t capacity : capacities) {
      for (const Cooperation& mode : options.modes) {
        const SimPoint point{
            .cooperation = nodes > 1 ? mode : std::nullopt, .nodes = nodes, .capacity = capacity};
        if (std::ranges::count(points, point) == 0) points.push_back(point);
      }
    }
  }
  return points;
}

std::vector<Fact> outcome_facts(const Tally& tally) {
  constexpr std::string_view hits = "Hits";
  constexpr std::string_view misses = "Misses";
  constexpr std::string_view latency = "Latency";
  const auto share = [&](std::string_view key, std::string_view label, Served served,
                         std::string_view group) {
    return named_number(key, label, Unit::share, tally.share(served), group);
  };
  return {
      named_number("hit_rate", "hit rate", Unit::share, tally.hit_rate(), hits),
      named_number("byte_hit_rate", "by byte", Unit::share, tally.byte_hit_rate(), hits),
      share("local_hits", "local", Served::local, hits),
      share("sibling_hits", "sibling", Served::sibling, hits),
      share("parent_hits", "parent", Served::parent, hits),
      share("compulsory_misses", "compulsory", Served::compulsory, misses),
      share("capacity_misses", "capacity", Served::capacity, misses),
      share("communication_misses", "communication", Served::communication, misses),
      share("unlocated_misses", "unlocated", Served::unlocated, misses),
      share("uncacheable_misses", "uncacheable", Served::uncacheable, misses),
      share("error_misses", "error", Served::error, misses),
      named_number("mean_ms", "mean", Unit::milliseconds, tally.mean_ms(), latency),
      named_number("median_ms", "median", Unit::milliseconds, tally.percentile_ms(0.5), latency),
      named_number("p99_ms", "p99", Unit::milliseconds, tally.percentile_ms(0.99), latency)};
}

std::vector<Fact> message_facts(const Tally& tally, const std::optional<mesh::Settings>& mesh) {
  const Messages& messages = tally.messages;
  const auto figure = [&](std::string_view key, std::string_view label, Unit unit,
                          Tally::Figure value, bool applies = true) {
    return named_number(key, label, unit, mesh && applies ? value : std::nullopt, "Messages");
  };
  const auto per_lookup = [&](std::uint64_t count) { return share_of(count, messages.lookups); };
  const bool replicates = mesh && mesh->replicates();
  const bool has_digests = mesh && mesh->mode == mesh::Mode::digest;
  return {figure("datagrams_per_request", "datagrams/request", Unit::number,
                 tally.datagrams_per_request()),
          figure("datagrams_per_lookup", "per lookup", Unit::number,
                 per_lookup(messages.of(mesh::Traffic::lookup))),
          figure("updates_per_lookup", "updates", Unit::number,
                 per_lookup(messages.of(mesh::Traffic::update))),
          figure("offers_per_lookup", "offers", Unit::number,
                 per_lookup(messages.of(mesh::Traffic::offer)), replicates),
          figure("lookup_timeouts", "timeouts", Unit::share, per_lookup(messages.timeouts)),
          figure("false_hits", "false hits", Unit::share, per_lookup(messages.false_hits)),
          figure("shipped_per_byte", "pushed or lent", Unit::share,
                 tally.per_byte(messages.replicated_bytes), replicates),
          figure("digest_bytes_per_request", "digests/request", Unit::bytes,
                 share_of(messages.digest_bytes, tally.requests()), has_digests)};
}

/// Makes the table row for one run. Without a system, it is the row of the ideal cache.
std::vector<Fact> run_row(const Tally& tally, const System* system, bool counts_objects) {
  std::vector row{named_text("mode", "mode", "ideal"),
                  named_cell("nodes", "nodes", Unit::count, {}),
                  capacity_fact({.counts_objects = counts_objects})};
  row.back().value = {};
  const auto mesh = system ? system->mesh : std::nullopt;
  if (system) {
    row[0].value = std::string{name_of(mesh ? Cooperation{mesh->mode} : std::nullopt)};
    row[1].value = number(system->nodes);
    row[2].value = number(system->capacity.amount);
  }
  std::ranges::move(outcome_facts(tally), std::back_inserter(row));
  std::ranges::move(message_facts(tally, mesh), std::back_inserter(row));
  return row;
}

bool passes_over_holders(const System& system) {
  const Geography& geography = system.geography;
  return system.mesh && system.mesh->prefers_faster_origin &&
         system.mesh->mode != mesh::Mode::carp &&
         geography.between(0, system.nodes - 1).round_trip >
             std::max<Duration>(geography.origin, 2 * mesh::nearby);
}

void add_run_charts(Report& report, const Table& runs, const SimOptions& options) {
  report.charts = {chart_of(runs, "Hit rate", "mode", {"hit_rate", "byte_hit_rate"}),
                   chart_of(runs, "Mean latency", "mode", {"mean_ms"})};
  if (options.nodes.size() > 1) {
    report.charts.push_back(chart_by(runs, "Hit rate by nodes", "nodes", "hit_rate", "mode"));
    report.charts.push_back(
        chart_by(runs, "Datagrams per request by nodes", "nodes", "datagrams_per_request", "mode"));
  }
  if (options.cache_sizes.size() > 1 || options.cache_objects.size() > 1) {
    report.charts.push_back(chart_by(runs, "Hit rate by the size of each cache",
                                     runs.columns.at(2).key, "hit_rate", "mode"));
  }
}

}  // namespace

std::vector<Fact> trace_facts(const Trace& trace) {
  return {named_text("workload", "workload", trace.description),
          named_number("requests", "requests", Unit::count, trace.requests()),
          unshown(named_number("unreadable_lines", "", Unit::count, trace.unreadable)),
          named_number("clients", "clients", Unit::count, trace.clients),
          named_number("objects", "cacheable objects", Unit::count, trace.cacheable_objects),
          named_number("object_bytes", "their size", Unit::bytes, trace.footprint),
          named_number("span_s", "span", Unit::seconds, trace.span / 1.0s)};
}

std::vector<Passage> sim_method() {
  return {
      {.heading = "Requests and hits",
       .text = "Every readable line is a request, and every rate is a share of them all. A line "
               "with status 0 or 400 and above is an error. Any other is uncacheable unless it is "
               "a GET with status 200, 203, 206 or 304, is no reload, and has a URL that does not "
               "end in \"?\". Errors and uncacheable requests are misses, and touch no cache. A "
               "request that joins a fetch under way is a hit."},
      {.heading = "Misses",
       .text = "A compulsory miss is the first fetch of an object, and a communication miss the "
               "first after it has changed. An unlocated one is for an object that another cache "
               "has, or is fetching. The rest are for lack of capacity. The ideal is one infinite "
               "cache that is as near to every client as its own node. In the curves that is "
               "called cacheable, and ideal goes further, as in Wolman et al.: it caches all but "
               "errors, and sees no change."},
      {.heading = "What is simulated",
       .text = "The nodes run the daemon's own mesh and replacement code in virtual time. Times "
               "depend on distance alone, not on size or load. A log does not say when objects "
               "expire, so they stay fresh until it shows a change, and then all copies are stale "
               "at once. Probes are not counted among the datagrams."}};
}

Result<Report> report_sim(SimOptions options, bool quiet) {
  if (auto error = check_options(options)) return *error;
  const std::vector<SimPoint> points = sim_points(options);
  const bool counts_objects = !options.cache_objects.empty();
  options.workload.nodes = std::ranges::max(options.nodes);
  Progress progress{1 + points.size() + (options.curves ? 2 : 0), quiet, Progress::brief};
  const auto trace = make_trace(options.workload, progress);
  if (!trace) return trace.error();

  std::vector<System> systems;
  for (const auto& [cooperation, nodes, capacity] : points) {
    auto system = system_for(options, *trace, cooperation, nodes,
                             {.amount = capacity, .counts_objects = counts_objects});
    if (!system) return system.error();
    systems.push_back(std::move(*system));
  }
  const System& first = systems.front();
  Report report{.title = "Caches in virtual time",
                .facts = trace_facts(*trace),
                .method = sim_method(),
                .notes = notes_for(*trace, options.workload.nodes)};
  report.facts.push_back(
      named_text("replacement", "replacement", replacement_names[options.replacement]));
  report.facts.push_back(named_cell("warm_up_requests", "of the requests, warm-up", Unit::count,
                                    first.unmeasured > 0 ? number(first.unmeasured) : Cell{}));
  if (const auto nothing = check_cacheable(*trace)) report.notes.push_back(nothing->message);
  if (std::ranges::any_of(systems, passes_over_holders)) {
    report.notes.emplace_back(
        "some nodes are farther apart than the origin takes. Like the daemon, they go to it rather "
        "than to each other, unless --spare-origin is given");
  }
  Table runs{.key = "runs", .title = "Runs"};
  for (std::size_t i = 0; i < systems.size(); ++i) {
    progress.begin_stage(fmt::format("{}, {} node{}", name_of(points[i].cooperation),
                                     points[i].nodes, points[i].nodes == 1 ? "" : "s"));
    const std::vector<Fact> row =
        run_row(simulate(systems[i], *trace, progress), &systems[i], counts_objects);
    if (i == 0) std::ranges::transform(row, std::back_inserter(report.facts), unshown);
    add_row(runs, row);
  }
  const Tally ideal = simulate_ideal(first, *trace);
  report.facts.push_back(
      unshown(named_number("ideal_hit_rate", "", Unit::share, ideal.hit_rate())));
  add_row(runs, run_row(ideal, nullptr, counts_objects));
  add_run_charts(report, runs, options);
  report.tables.push_back(std::move(runs));
  if (options.curves) {
    add_size_curve(report, first, *trace, progress);
    add_population_curve(report, first, *trace, progress);
  }
  return report;
}

}  // namespace dbdcm::lab
