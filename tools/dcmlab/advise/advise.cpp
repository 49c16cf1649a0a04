#include "tools/dcmlab/advise/advise.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "tools/dcmlab/advise/study.hpp"
#include "tools/dcmlab/report/building.hpp"
#include "tools/dcmlab/report/output.hpp"
#include "tools/dcmlab/sim/curves.hpp"
#include "tools/dcmlab/sim/sim.hpp"

namespace dbdcm::lab {
namespace {

std::string percent(Tally::Figure share) {
  return format_cell(number(share), Unit::share);
}

std::string disk_of(const Trial& trial) {
  return format_cell(number(trial.system.capacity.amount), Unit::bytes);
}

std::string results_of(const Tally& tally) {
  const std::string bytes =
      tally.byte_hit_rate() ? fmt::format(" and {} of the bytes", percent(tally.byte_hit_rate()))
                            : "";
  return fmt::format("{} of the requests{}, with a mean latency of {}", percent(tally.hit_rate()),
                     bytes, format_cell(number(tally.mean_ms()), Unit::milliseconds));
}

std::string verdict_of(const Study& study, const AdviseOptions& options) {
  const Trial& advised = study.advised();
  if (study.ideal.hit_rate() < least_worthwhile_gain &&
      study.ideal.byte_hit_rate() < least_worthwhile_gain) {
    return fmt::format(
        "Cooperation would not pay, and nor would a cache: even an infinite one would "
        "answer only {} of these requests.",
        percent(study.ideal.hit_rate()));
  }
  if (study.nodes_needed == 1 && options.nodes) {
    return fmt::format(
        "One node, as you ask, has nobody to cooperate with: give it {} of disk. What {} would add "
        "is below.",
        disk_of(advised), study.apart().system.nodes);
  }
  if (study.nodes_needed == 1) {
    return fmt::format(
        "Cooperation would not pay: run one cache with {} of disk. One machine carries this load, "
        "and a mesh can only come near its hits. If you need several anyway, for sites or as "
        "spares, give --nodes.",
        disk_of(advised));
  }
  if (study.cooperation_pays()) {
    return fmt::format("Cooperation pays: run {} nodes in {} mode, each with {} of disk.",
                       study.nodes_needed, name_of(advised.cooperation()), disk_of(advised));
  }
  return fmt::format(
      "Cooperation would not pay: run {} nodes without a mesh, each with {} of disk. {}",
      study.nodes_needed, disk_of(advised),
      study.gain_of(study.best_mesh) >= least_worthwhile_gain
          ? "They are so far apart that a mesh would answer more slowly, though "
            "it would spare the origin."
          : "A mesh would add less than two points to their hit rate.");
}

std::vector<Passage> findings_of(const Study& study, const AdviseOptions& options,
                                 const Trace& trace) {
  const Tally& ideal = study.ideal;
  const double unfit =
      ideal.share(Served::uncacheable).value_or(0) + ideal.share(Served::error).value_or(0);
  return {
      {.heading = "Advice",
       .text =
           verdict_of(study, options) +
           (trace.footprint == 0 ? " The log has no sizes, so that disk size means nothing." : "")},
      {.heading = "A lone cache",
       .text = fmt::format(
           "With {} it answers {}. No cache can answer more than {}: {} of the requests "
           "are the first for their object, {} find it changed, and {} are uncacheable or errors.",
           disk_of(study.lone), results_of(study.lone.tally), percent(ideal.hit_rate()),
           percent(ideal.share(Served::compulsory)), percent(ideal.share(Served::communication)),
           percent(unfit))},
      {.heading = "What a mesh adds",
       .text = fmt::format(
           "{} nodes with {} each answer {}, if each works alone. In {} mode they answer {}.",
           study.apart().system.nodes, disk_of(study.apart()), results_of(study.apart().tally),
           name_of(study.best_mesh.cooperation()), results_of(study.best_mesh.tally))},
      {.heading = "How many nodes",
       .text = fmt::format(
           "The busiest minute has {} requests. A machine is taken to carry {} a second, "
           "and to have up to {} of disk.{}",
           format_cell(60 * trace.peak_rate, Unit::count),
           format_cell(options.node_rate, options.node_rate < 10 ? Unit::plain : Unit::count),
           format_cell(number(options.node_disk), Unit::bytes),
           options.nodes ? fmt::format(" You have asked for {}.", *options.nodes) : "")},
      {.heading = "A configuration to start from",
       .text = "Save it as dbdcm.toml, and try it with: dbdcmd --config dbdcm.toml --check",
       .listing = configuration_for(study.advised().system)}};
}

std::vector<Fact> trial_row(const Trial& trial) {
  const Tally& tally = trial.tally;
  return {named_text("mode", "mode", name_of(trial.cooperation())),
          named_number("nodes", "nodes", Unit::count, trial.system.nodes),
          named_number("disk_bytes", "disk of each", Unit::bytes, trial.system.capacity.amount),
          named_number("hit_rate", "hit rate", Unit::share, tally.hit_rate()),
          named_number("byte_hit_rate", "by byte", Unit::share, tally.byte_hit_rate()),
          named_number("mean_ms", "mean latency", Unit::milliseconds, tally.mean_ms()),
          named_number("datagrams_per_request", "datagrams/request", Unit::number,
                       trial.system.mesh ? tally.datagrams_per_request() : std::nullopt)};
}

Table trial_table(const char* key, const char* title, const std::vector<Trial>& trials) {
  Table table{.key = key, .title = title};
  for (const Trial& trial : trials) add_row(table, trial_row(trial));
  return table;
}

void add_evidence(Report& report, const Study& study) {
  const Table sizes = trial_table("by_size", "A lone cache, by its disk", study.by_size);
  const Table modes = trial_table("by_mode", "The modes", study.by_mode);
  const Table counts =
      trial_table("by_nodes", "Fewer and more nodes, with as much disk in all", study.by_nodes);
  report.charts = {chart_of(sizes, sizes.title, "disk_bytes", {"hit_rate", "byte_hit_rate"}),
                   chart_by(counts, "Hit rate by nodes", "nodes", "hit_rate", "mode"),
                   chart_of(modes, "Hit rate by mode", "mode", {"hit_rate", "byte_hit_rate"}),
                   chart_of(modes, "Mean latency by mode", "mode", {"mean_ms"})};
  report.tables = {sizes, modes, counts};
}

std::vector<std::string> caveats_of(const Study& study, const AdviseOptions& options,
                                    const Trace& trace) {
  std::vector<std::string> notes = trace.notes;
  if (trace.pace) {
    notes.push_back(fmt::format(
        "the log has no times that rise, so {} requests a second are assumed", trace.peak_rate));
  } else if (trace.span < 24h) {
    notes.push_back(
        fmt::format("the log spans only {}. A longer one would show more hits, and need more disk",
                    format_cell(number(trace.span / 1.0s), Unit::seconds)));
  }

  if (trace.scatter && !options.workload.scatter) {
    notes.emplace_back(
        "the log has fewer clients than there are nodes, so each request goes to a random one");
  }
  if (trace.peak_rate > options.node_rate * study.nodes_needed) {
    notes.emplace_back("so few nodes would not carry the busiest minute");
  }
  return notes;
}

Passage advice_method() {
  return {.heading = "The rules of the advice",
          .text = fmt::format(
              "Disk is doubled until the hits, by request and by byte, are {:.0f}% of those of an "
              "infinite cache. The nodes are the fewest that hold one such cache and carry the "
              "busiest minute. The mode is dbdcm unless another is {:.0f}% faster. Cooperation "
              "pays if it adds {:.0f} points to either hit rate, and is no slower. The modes "
              "berkeley and digest are not tried, nor squid above 16 nodes or hints above 64.",
              100 * enough_of_ideal, 100 * least_worthwhile_speedup, 100 * least_worthwhile_gain)};
}

}  // namespace

Result<Report> report_advice(const AdviseOptions& options, bool quiet) {
  Progress progress{1 + study_stages, quiet, Progress::brief};
  auto trace = make_trace(options.workload, progress);
  if (!trace) return trace.error();
  if (auto error = check_cacheable(*trace)) return *error;
  const auto study = make_study(options, *trace, progress);
  if (!study) return study.error();

  const Trial& advised = study->advised();
  const std::string configuration = configuration_for(advised.system);
  Report report{.title = "Would cooperation pay?",
                .findings = findings_of(*study, options, *trace),
                .facts = trace_facts(*trace),
                .method = sim_method(),
                .notes = caveats_of(*study, options, *trace)};
  report.method.insert(report.method.begin(), advice_method());
  report.facts.insert(
      report.facts.end(),
      {named_number("origin_ms", "a miss takes", Unit::milliseconds,
                    advised.system.geography.origin / 1.0ms),
       named_number("distance_ms", "round trip between nodes", Unit::milliseconds,
                    options.distance / 1.0ms),
       unshown(named_text("cooperation_pays", "", study->cooperation_pays() ? "yes" : "no")),
       unshown(named_number("lone_hit_rate", "", Unit::share, study->lone.tally.hit_rate())),
       unshown(named_number("ideal_hit_rate", "", Unit::share, study->ideal.hit_rate())),
       unshown(named_text("configuration", "", configuration))});
  std::ranges::transform(trial_row(advised), std::back_inserter(report.facts), unshown);
  add_evidence(report, *study);
  if (const auto error =
          options.save.empty() ? std::nullopt : save_text(options.save, configuration)) {
    report.problems.push_back(error->message);
  }
  return report;
}

}  // namespace dbdcm::lab
