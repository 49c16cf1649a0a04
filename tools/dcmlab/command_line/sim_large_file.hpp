#pragma once

#include "tools/dcmlab/command_line/fleet.hpp"
#include "tools/dcmlab/sim/large_file.hpp"

namespace dbdcm::lab {

/// Adds the options of --large-file to `sim`, which must have its other options already.
inline void add_large_file_sim_options(CLI::App& app, LargeFileSimOptions& options) {
  const auto for_workloads = app.get_options([](CLI::Option* option) {
    const std::string name = option->get_name();
    const bool is_shared =
        name == "--nodes" || name == "--loss" || name == "--seed" || name == "--help";
    return !is_shared && (option->get_group() != "Output" || name == "--curves");
  });
  app.option_defaults()->group("One large file, over capped links");
  CLI::Option* file = add_read_option(app, "--large-file", options.file_size,
                                      "Have every node fetch one file of this size at once",
                                      size_reader(4 * mebibyte, tebibyte))
                          ->type_name("AMOUNT");
  for (CLI::Option* other : for_workloads) file->excludes(other);
  for (CLI::Option* option : {add_link_rate_option(app, options.link_rate),
                              add_origin_rate_option(app, options.origin_rate),
                              add_real_option(app, "--slow", options.slow, 0, 0.99,
                                              "The share of nodes with a tenth of the bandwidth"),
                              add_real_option(app, "--dying", options.dying, 0, 0.99,
                                              "The share of nodes that fail on the way")}) {
    option->needs(file);
  }
}

}  // namespace dbdcm::lab
