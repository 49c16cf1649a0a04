#pragma once

#include <fmt/ranges.h>

#include "tools/dcmlab/command_line/shared.hpp"
#include "tools/dcmlab/compare/prepare.hpp"
#include "tools/dcmlab/load/origin.hpp"

namespace dbdcm::lab {

inline void add_origin_options(CLI::App& app, OriginOptions& options) {
  app.add_option("--listen", options.listen, "The address and port")->capture_default_str();
  add_size_option(app, "--size", options.size, "The size of each object");
  add_time_option(app, "--delay", options.delay, "How long each answer takes");
  add_time_option(app, "--max-age", options.max_age, "How long each object stays fresh");
  app.add_flag("--quiet", options.quiet, "Do not print a line for each request");
}

inline CLI::Option* add_word_list(CLI::App& app, const std::string& name,
                                  std::vector<std::string>& words, const std::string& kind,
                                  const std::string& help) {
  return app.add_option(name, words, help)->type_name(kind + ",...")->delimiter(',');
}

inline void add_node_options(CLI::App& app, CompareOptions& options) {
  NodeOptions& node = options.node;
  app.option_defaults()->group("Nodes to start");
  add_word_list(app, "-m,--modes", options.modes, "MODE",
                fmt::format("Any of {}", fmt::join(known_modes(), ", ")))
      ->default_str("dbdcm,squid,berkeley,real-squid");
  add_count_list(app, "-n,--nodes", options.nodes, 1, most_nodes, "How many nodes");
  add_size_option(app, "--cache-size", node.cache_size, "The memory cache of each");
  add_time_option(app, "--timeout", node.timeout, "How long a lookup waits in silence");
  for (const std::string key : {"alpha", "variant", "update"}) {
    const auto set = [&node, key](const std::string& value) {
      node.settings.push_back(fmt::format("mesh.{}={}", key, value));
    };
    app.add_option_function<std::string>("--" + key, set, "Our nodes' mesh." + key);
  }
  const auto set_all = [&node](const std::vector<std::string>& settings) {
    node.settings.insert(node.settings.end(), settings.begin(), settings.end());
  };
  app.add_option_function<std::vector<std::string>>("--set", set_all, "Any other key of our nodes")
      ->type_name("KEY=VALUE");
  app.add_option("--dbdcmd", node.dbdcmd, "The daemon to run")->type_name("FILE");
  app.add_option("--squid", node.squid, "The Squid to run")->type_name("FILE");
}

inline void add_running_mesh_options(CLI::App& app, CompareOptions& options) {
  const auto for_new_nodes =
      app.get_options([](CLI::Option* option) { return option->get_group() == "Nodes to start"; });
  app.option_defaults()->group("A mesh that is running");
  CLI::Option* proxy =
      add_word_list(app, "-x,--proxy", options.proxies, "HOST:PORT", "Its proxies");
  for (CLI::Option* other : for_new_nodes) proxy->excludes(other);
  add_word_list(app, "--admin", options.admins, "HOST:PORT",
                "Their admin ports, to count datagrams")
      ->needs(proxy);
  app.add_option("--origin-listen", options.origin_listen, "Where they can reach this machine")
      ->type_name("ADDRESS[:PORT]")
      ->capture_default_str()
      ->needs(proxy);
}

inline void add_compare_options(CLI::App& app, CompareOptions& options) {
  add_node_options(app, options);
  add_running_mesh_options(app, options);
  app.option_defaults()->group("Workload");
  CLI::Option* trace = add_log_option(app, "--trace", options.workload.trace);
  add_scatter_flag(app, options.workload)->needs(trace);
  add_zipf_options(app, options.workload, trace, most_requests, most_requests);
  add_size_list(app, "-s,--size", options.sizes, "The size of each object")->excludes("--trace");
  add_time_option(app, "--delay", options.delay, "How long the origin takes to answer");
  add_count_list(app, "-c,--clients", options.clients, 1, 10'000,
                 "How many requests are under way at once");
  add_real_option(app, "--rate", options.rate, 0.1, 1e7, "Send this many requests a second")
      ->default_str("as fast as answers come");
  add_count_option(app, "--rounds", options.rounds, 1, 100,
                   "Run everything this often, and show the median")
      ->default_str("1, or 5 with --large-file");
  add_count_option(app, "--trials", options.trials, 0, 10'000,
                   "Fetches for each of the four latencies");
  add_output_options(app, options.output);
  app.footer(
      "Several values for --nodes, --clients or --size make a sweep.\n"
      "With --large-file the modes are dbdcm,real-squid,parent: the last is Squids behind one.\n"
      "Exit status: 0 if every answer was right, 1 if not or a run failed, 2 for bad input.");
}

}  // namespace dbdcm::lab
