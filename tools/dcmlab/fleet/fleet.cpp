#include "tools/dcmlab/fleet/fleet.hpp"

#include <fmt/format.h>

#include "tools/dcmlab/compare/compare.hpp"
#include "tools/dcmlab/compare/interruption.hpp"
#include "tools/dcmlab/fleet/checks.hpp"
#include "tools/dcmlab/fleet/method.hpp"
#include "tools/dcmlab/fleet/namespaces.hpp"
#include "tools/dcmlab/fleet/tables.hpp"
#include "tools/dcmlab/report/hardware.hpp"

namespace dbdcm::lab::fleet {
namespace {

/// Scenarios and modes take turns, so that a slow period of the machine does not affect only one of
/// them. It goes on after a run that fails, and stops at one that cannot be made.
std::vector<Outcome> run_rounds(const Options& options, const LinkTools& tools,
                                std::vector<std::string>& problems) {
  const std::size_t runs = options.scenarios.size() * options.modes.size();
  Progress progress{options.rounds * (1 + runs), options.output.quiet};
  std::vector<Outcome> outcomes;
  const auto note = [&problems](const std::string& name, const std::string& problem) {
    if (interruption() == 0) problems.push_back(name + ": " + problem);
  };
  for (std::uint32_t round = 1; round <= options.rounds; ++round) {
    std::string name = fmt::format("direct, round {}", round);
    progress.begin_stage(name);
    const auto direct = measure_direct(options, tools, progress);
    if (!direct) {
      note(name, direct.error().message);
      return outcomes;
    }
    for (std::size_t turn = 0; turn < runs; ++turn) {
      const Run run{.scenario = options.scenarios[turn / options.modes.size()],
                    .mode = options.modes[turn % options.modes.size()],
                    .round = round};
      name = fmt::format("{}, {}, round {}", scenario_names[run.scenario], run.mode, round);
      progress.begin_stage(name);
      auto outcome = measure_run(options, tools, run, progress);
      if (!outcome) {
        note(name, outcome.error().message);
        return outcomes;
      }
      if (!outcome->failure.empty()) note(name, outcome->failure);
      outcome->direct = *direct;
      outcomes.push_back(std::move(*outcome));
    }
  }
  return outcomes;
}

}  // namespace

int compare_large_file(Options options) {
  Report report{.title = "One large file to every node", .command = options.command};
  const auto tools = find_link_tools();
  auto error = tools ? settle_options(options, report.notes) : tools.error();
  if (!error) error = leave_real_network();
  if (error) {
    print_error(error->message);
    return exit_refused;
  }
  raise_descriptor_limit();
  catch_interruptions();
  report.method = method_of(options);
  report.hardware = describe_hardware();
  const std::vector<Outcome> outcomes = run_rounds(options, *tools, report.problems);
  if (!outcomes.empty()) add_outcomes(report, options, outcomes);
  return conclude(report, options.output);
}

}  // namespace dbdcm::lab::fleet
