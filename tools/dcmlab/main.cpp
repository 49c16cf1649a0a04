#include <fmt/format.h>

#include "tools/dcmlab/compare/compare.hpp"
#include "tools/dcmlab/compare/prepare.hpp"
#include "tools/dcmlab/load/origin.hpp"
#include "tools/unit_options.hpp"

namespace {

using namespace dbdcm;
using namespace dbdcm::lab;

std::string as_typed(std::span<char*> arguments) {
  std::string command = "dcmlab";
  for (const std::string_view word : arguments.subspan(1)) {
    const bool plain = !word.empty() && std::ranges::all_of(word, [](char c) {
      return is_alpha(c) || is_digit(c) || std::string_view{"-_.,:=/"}.find(c) != std::string::npos;
    });
    std::string quoted;
    for (const char c : word) quoted += c == '\'' ? R"('\'')" : std::string{c};
    command += plain ? " " + quoted : " '" + quoted + "'";
  }
  return command;
}

void add_origin_options(CLI::App& app, OriginOptions& options) {
  app.add_option("--listen", options.listen, "The address and port")->capture_default_str();
  add_size_option(app, "--size", options.size, "The size of each object");
  add_time_option(app, "--delay", options.delay, "How long each answer takes");
  add_time_option(app, "--max-age", options.max_age, "How long each object stays fresh");
  app.add_flag("--quiet", options.quiet, "Do not print a line for each request");
}

void add_workload_options(CLI::App& app, WorkloadOptions& options) {
  app.option_defaults()->group("Workload");
  CLI::Option* trace =
      app.add_option("--trace", options.trace, "Replay this access log, or standard input for -")
          ->type_name("FILE")
          ->check([](const std::string& name) { return name.empty() ? "the name is empty" : ""; });
  app.add_flag("--scatter", options.scatter,
               "Send a log's requests to random nodes, and not each client's to one")
      ->needs(trace);
  add_count_option(app, "--requests", options.requests, 1, most_requests, "How many requests")
      ->default_str(fmt::format("{}, or all of a log", usual_requests));
  add_count_option(app, "--urls", options.urls, 1, most_requests,
                   "How many URLs they are drawn from")
      ->default_str("as many")
      ->excludes(trace);
  add_real_option(app, "--zipf", options.zipf, 0, 10, "The exponent of their popularity")
      ->excludes(trace);
  add_count_option(app, "--seed", options.seed, 0, UINT32_MAX,
                   "The same seed gives the same requests");
}

void add_output_options(CLI::App& app, OutputOptions& options) {
  app.option_defaults()->group("Output");
  CLI::Option* json = app.add_flag("--json", options.json, "Print JSON in place of the tables");
  app.add_flag("--csv", options.csv, "Print CSV in place of the tables")->excludes(json);
  app.add_option("-o,--output", options.files, "Also write a .html, .json, .csv or .txt file")
      ->type_name("FILE")
      ->allow_extra_args(false);
  app.add_flag("-q,--quiet", options.quiet, "Show no progress");
}

CLI::Option* add_word_list(CLI::App& app, const std::string& name, std::vector<std::string>& words,
                           const std::string& kind, const std::string& help) {
  return app.add_option(name, words, help)->type_name(kind + ",...")->delimiter(',');
}

void add_node_options(CLI::App& app, CompareOptions& options) {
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

void add_running_mesh_options(CLI::App& app, CompareOptions& options) {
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

void add_compare_options(CLI::App& app, CompareOptions& options) {
  add_node_options(app, options);
  add_running_mesh_options(app, options);
  add_workload_options(app, options.workload);
  add_size_list(app, "-s,--size", options.sizes, "The size of each object")->excludes("--trace");
  add_time_option(app, "--delay", options.delay, "How long the origin takes to answer");
  add_count_list(app, "-c,--clients", options.clients, 1, 10'000,
                 "How many requests are under way at once");
  add_real_option(app, "--rate", options.rate, 0.1, 1e7, "Send this many requests a second")
      ->default_str("as fast as answers come");
  add_count_option(app, "--rounds", options.rounds, 1, 100,
                   "Run everything this often, and show the median");
  add_count_option(app, "--trials", options.trials, 0, 10'000,
                   "Fetches for each of the four latencies");
  add_output_options(app, options.output);
  app.footer(
      "Several values for --nodes, --clients or --size make a sweep.\n"
      "Exit status: 0 if every answer was right, 1 if not or a run failed, 2 for bad input.");
}

/// CLI11 would list beside each option all those that it excludes.
class ShortHelp : public CLI::Formatter {
 public:
  std::string make_option_opts(const CLI::Option* option) const override {
    if (option->get_expected_max() == 0) return {};
    // A check adds a colon.
    std::string type = " " + option->get_type_name();
    if (type.ends_with(':')) type.pop_back();
    return type;
  }
  std::string make_option_desc(const CLI::Option* option) const override {
    const std::string usual = option->get_default_str();
    return option->get_description() + (usual.empty() ? "" : " [" + usual + "]");
  }
};

}  // namespace

int main(int argc, char** argv) try {
  CLI::App app{"Experiments with cooperative caches.", "dcmlab"};
  app.set_version_flag("--version", "dcmlab " DBDCM_VERSION);
  app.require_subcommand(1);
  app.formatter(std::make_shared<ShortHelp>());
  app.get_formatter()->column_width(34);

  CompareOptions comparison{.command = as_typed({argv, static_cast<std::size_t>(argc)})};
  CLI::App& comparing = *app.add_subcommand(
      "compare", "Replay one workload against real caches in several modes, and compare them");
  add_compare_options(comparing, comparison);

  OriginOptions origin;
  add_origin_options(
      *app.add_subcommand("origin", "Serve a cacheable object at every path, until interrupted"),
      origin);

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : exit_refused;
  }
  if (comparing.parsed()) return compare(std::move(comparison));
  complain(run_origin(origin).message);
  return exit_failed;
} catch (const std::exception& error) {
  std::cerr << "dcmlab: " << error.what() << '\n';
  return exit_failed;
}
