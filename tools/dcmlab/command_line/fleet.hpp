#pragma once

#include "tools/dcmlab/command_line/shared.hpp"
#include "tools/dcmlab/fleet/options.hpp"
#include "tools/dcmlab/fleet/rate.hpp"

namespace dbdcm::lab {

inline WordReader<std::uint64_t> rate_reader() {
  return {.parse = fleet::parse_rate, .expected = "a rate with its unit, from 100kbit to 100Gbit"};
}

inline CLI::Option* add_link_rate_option(CLI::App& app, std::uint64_t& rate) {
  return add_read_option(app, "--link-rate", rate, "Each host's link, each way", rate_reader())
      ->type_name("RATE")
      ->default_str(fleet::format_rate(rate));
}

inline CLI::Option* add_origin_rate_option(CLI::App& app, std::optional<std::uint64_t>& rate) {
  return add_read_option(app, "--origin-rate", rate, "The origin's link", rate_reader())
      ->type_name("RATE")
      ->default_str("the same");
}

/// Adds the options of --large-file to `compare`, which must have its other options already.
inline void add_large_file_options(CLI::App& app, fleet::Options& options) {
  const auto for_workloads = app.get_options([](CLI::Option* option) {
    return (option->get_group() == "Workload" && option->get_name() != "--rounds") ||
           option->get_name() == "--proxy";
  });
  app.option_defaults()->group("One large file, over capped links");
  CLI::Option* file = add_read_option(app, "--large-file", options.file_size,
                                      "Have a client on every node fetch one file of this size",
                                      size_reader(mebibyte, tebibyte))
                          ->type_name("AMOUNT");
  for (CLI::Option* other : for_workloads) file->excludes(other);
  for (CLI::Option* option :
       {add_name_list(app, "--scenarios", options.scenarios, fleet::scenario_names, "Any of")
            ->default_str("all"),
        add_link_rate_option(app, options.link_rate),
        add_origin_rate_option(app, options.origin_rate),
        add_read_option(app, "--range-size", options.range_size, "Of the scenario ranges",
                        size_reader(4 * kibibyte, tebibyte))
            ->type_name("AMOUNT")
            ->default_str(format_size(options.range_size)),
        add_read_option(app, "--time-limit", options.time_limit, "A run fails after this long",
                        fine_time_reader(1ms, 24h))
            ->type_name("AMOUNT")
            ->default_str("by size and rate"),
        app.add_option("--keep-logs", options.log_folder, "Keep the nodes' logs and metrics here")
            ->type_name("FOLDER")}) {
    option->needs(file);
  }
}

/// Completes `options` with those that both kinds of comparison have.
inline fleet::Options with_shared_options(fleet::Options options, const CompareOptions& shared,
                                          const CLI::App& app) {
  if (shared.nodes.size() != 1) {
    throw CLI::ValidationError{"--nodes", "expected one number with --large-file"};
  }
  options.nodes = shared.nodes.front();
  if (app.count("--rounds") > 0) options.rounds = shared.rounds;
  options.modes = shared.modes;
  options.node = shared.node;
  options.output = shared.output;
  return options;
}

}  // namespace dbdcm::lab
