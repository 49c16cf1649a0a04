#pragma once

#include "tools/dcmlab/command_line/shared.hpp"
#include "tools/dcmlab/plan/plan.hpp"

namespace dbdcm::lab {

inline void add_plan_options(CLI::App& app, PlanOptions& options, OutputOptions& output) {
  const auto add_list = [&app](const char* name, std::vector<double>& values, const char* usual,
                               const char* help, const WordReader<double>& reader) {
    return add_read_list(app, name, values, help, reader)
        ->type_name("NUMBER,...")
        ->default_str(usual);
  };
  add_name_list(app, "-a,--algorithms", options.algorithms, algorithm_names, "Any of these")
      ->default_str("all but the last two, or with a log all but optimal");

  app.option_defaults()->group("Caches");
  CLI::Option* levels =
      add_list("--levels", options.levels, "3", "Of the locality tree", real_reader(1, 12, true));
  CLI::Option* degree = add_list("--degree", options.degree, "3", "How many parts each cluster has",
                                 real_reader(1, most_planned_caches, true));
  add_count_option(app, "-n,--nodes", options.nodes, 1, most_planned_caches,
                   "One level of so many caches")
      ->excludes(levels, degree);
  add_list("--growth", options.growth, "4", "How many times more each level costs",
           real_reader(1, 1000));
  CLI::Option* percent =
      add_list("--cache-percent", options.cache_percent, "20, or 1 with a log",
               "The size of each, in percent of its clients' objects, or of a log's in a day",
               real_reader(0.001, 100));
  add_count_option(app, "--cache-objects", options.cache_objects, 1, UINT32_MAX, "Or in objects")
      ->excludes(percent);
  add_list("--idle", options.idle, "0",
           "Give each smallest cluster an idle cache, so many times as large",
           real_reader(0, 1000));

  app.option_defaults()->group("Synthetic workload");
  const std::array synthetic{
      add_count_option(app, "--objects", options.objects_per_cluster, 1, 1'000'000,
                       "How many belong to each cache and each cluster"),
      add_list("--sharing", options.sharing, "0.75",
               "How many times more requests go to each wider cluster's", real_reader(0, 1000)),
      add_name_option(app, "--pattern", options.pattern, pattern_names, "Their popularity")};
  add_count_option(app, "--requests", options.workload.requests, 1, most_traced_requests,
                   "How many are measured")
      ->default_str("100000, or all of a log");
  add_seed_option(app, options.workload);

  app.option_defaults()->group("A log");
  CLI::Option* trace = add_log_option(app, "--trace", options.workload.trace);
  for (CLI::Option* option : synthetic) trace->excludes(option);
  add_scatter_flag(app, options.workload)->needs(trace);
  add_without_option(app, options.workload)->needs(trace);
  add_read_list(app, "--epoch", options.epochs, "How often placement runs",
                fine_time_reader(1s, 365 * 24h))
      ->type_name("AMOUNT,...")
      ->default_str("1h, or an eighth of a shorter log")
      ->needs(trace);
  add_name_list(app, "--predictors", options.predictors, predictor_names, "What placement goes by")
      ->default_str("both")
      ->needs(trace);
  add_real_option(app, "--damping", options.damping, 0, 1,
                  "The weight of an epoch, over that of the next")
      ->needs(trace);
  CLI::Option* save = app.add_option("--save", options.save, "Write a plan for icpctl preload")
                          ->type_name("FILE")
                          ->needs(trace);
  add_read_option(app, "--placer", options.placer, "The placement algorithm that makes it",
                  name_reader(algorithm_names))
      ->type_name("NAME")
      ->default_str("greedy-place")
      ->needs(save);
  add_output_options(app, output);
  app.footer("Several values for an option make a sweep.");
}

}  // namespace dbdcm::lab
