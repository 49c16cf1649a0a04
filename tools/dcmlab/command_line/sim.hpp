#pragma once

#include <fmt/ranges.h>

#include "protocol/mesh/peers.hpp"
#include "tools/dcmlab/advise/advise.hpp"
#include "tools/dcmlab/command_line/shared.hpp"
#include "tools/dcmlab/sim/sim.hpp"

namespace dbdcm::lab {

template <class Target>
CLI::Option* add_fine_time(CLI::App& app, const char* name, Target& value, const char* usual,
                           Millis most, const char* help) {
  return add_read_option(app, name, value, help, fine_time_reader(0ms, most))
      ->type_name("AMOUNT")
      ->default_str(usual);
}

template <class Target>
void add_bounded_size(CLI::App& app, const char* name, Target& value, const char* usual,
                      std::uint64_t least, std::uint64_t most, const char* help) {
  add_read_option(app, name, value, help, size_reader(least, most))
      ->type_name("AMOUNT")
      ->default_str(usual);
}

/// Adds an option for one of the daemon's time settings, which are whole milliseconds.
template <class Target>
void add_setting_time(CLI::App& app, const char* name, Target& value, const char* usual,
                      Millis most, const char* help) {
  const auto set = [&value, name, most](const std::string& word) {
    value = std::chrono::round<Millis>(fine_time_reader(1ms, most).read(name, word));
  };
  app.add_option_function<std::string>(name, set, help)->type_name("AMOUNT")->default_str(usual);
}

inline CLI::Option* add_changes_option(CLI::App& app, TraceOptions& options) {
  return add_name_option(app, "--changes", options.changes, change_sign_names,
                         "What in a log shows that an object has changed");
}

inline void add_cache_options(CLI::App& app, SimOptions& options) {
  const WordReader<Cooperation> mode{
      .parse = [](std::string_view word) -> std::optional<Cooperation> {
        const Cooperation found = mesh::mode_names.find(word);
        if (!found && !equals_ignoring_case(word, name_of(found))) return std::nullopt;
        return std::make_optional(found);
      },
      .expected = fmt::format("alone, {}", fmt::join(mesh::mode_names.words, ", "))};
  app.option_defaults()->group("Caches");
  add_read_list(app, "-m,--modes,--mode", options.modes, "Any of " + mode.expected, mode)
      ->type_name("MODE,...")
      ->default_str("dbdcm");
  add_count_list(app, "-n,--nodes", options.nodes, 1, mesh::most_members, "How many nodes");
  CLI::Option* sizes = add_read_list(app, "--cache-size", options.cache_sizes, "The size of each",
                                     size_reader(0, 1024 * tebibyte))
                           ->type_name("AMOUNT,...")
                           ->default_str("256MB");
  add_count_list(app, "--cache-objects", options.cache_objects, 0, UINT32_MAX,
                 "Or how many objects each holds")
      ->excludes(sizes);
  add_name_option(app, "--replacement", options.replacement, replacement_names,
                  "What leaves a full cache");
  CLI::Option* parents =
      app.add_flag("--parents", options.has_parents, "Give each cluster a parent, and one to all");
  add_real_option(app, "--parent-factor", options.parent_factor, 0, 1000,
                  "A parent is so many times as large as a node")
      ->needs(parents);
}

inline void add_mesh_options(CLI::App& app, SimOptions& options) {
  mesh::Settings& settings = options.settings;
  const WordReader<std::uint8_t> alpha{
      .parse = [](std::string_view word) -> std::optional<std::uint8_t> {
        const auto count =
            equals_ignoring_case(word, "all") ? mesh::alpha_all : parse_decimal(word);
        if (count < 1U || count > mesh::alpha_all) return std::nullopt;
        return static_cast<std::uint8_t>(*count);
      },
      .expected = "a whole number from 1 to 255, or all"};
  app.option_defaults()->group("The mesh, as in the daemon's configuration");
  add_read_option(app, "--alpha", settings.alpha, "How many holders are queried, or all", alpha)
      ->type_name("N")
      ->default_str("2");
  add_name_option(app, "--variant", settings.querier, mesh::querier_names, "Who queries them");
  add_name_option(app, "--update", settings.update, mesh::update_policy_names,
                  "When an asker is listed");
  add_name_option(app, "--choice", settings.choice, mesh::choice_names, "Which holders come first");
  add_setting_time(app, "--timeout", options.timeout, "40ms, or three round trips", 1min,
                   "How long a lookup waits in silence");
  add_bounded_size(app, "--directory-size", options.directory_size, "up to 16MB", kibibyte,
                   64 * gibibyte, "Of each node");
  add_name_option(app, "--directory-policy", settings.directory_policy, directory_policy_names,
                  "What a full one forgets");
  add_bounded_size(app, "--hint-size", options.hint_size, "up to 16MB", kibibyte, 64 * gibibyte,
                   "Of each node");
  add_setting_time(app, "--hint-delay", settings.hint_delay, "100ms", 10min,
                   "How long hints wait for their batch");
  add_setting_time(app, "--digest-interval", settings.digest_interval, "5s", 24h,
                   "How often digests are fetched");
  app.add_flag_callback(
      "--spare-origin", [&settings] { settings.prefers_faster_origin = false; },
      "Fetch from a sibling even if the origin is faster");
  app.add_flag("--multicast", options.multicast,
               "A berkeley query is one datagram, and not one to each node");
  app.add_flag("--push-on-update", settings.push_on_update,
               "Offer a new version to those with the old");
  add_name_option(app, "--push-shared", settings.push_shared, mesh::push_shared_names,
                  "To how many of each cluster a shared object is offered");
  app.add_flag("--lend", settings.lends, "Hierarchical GreedyDual, as mesh.lend_space");
  add_bounded_size(app, "--push-budget", settings.push_budget, "10MB", kibibyte, tebibyte,
                   "Bytes a second for pushes and loans");
}

inline void add_network_options(CLI::App& app, SimOptions& options) {
  app.option_defaults()->group("The network");
  add_count_list(app, "--cluster", options.clusters, 1, mesh::most_members,
                 "How many nodes make a cluster, how many of those a larger one, and so on");
  CLI::Option* distances = add_read_list(app, "--distances", options.distances,
                                         "The round trip within each, and last across the mesh",
                                         fine_time_reader(0ms, 10s))
                               ->type_name("AMOUNT,...")
                               ->default_str("0.5ms,10ms,40ms,160ms");
  CLI::Option* hit =
      add_fine_time(app, "--hit-time", options.hit_time, "1ms", 1min, "What a local hit takes");
  CLI::Option* origin = add_fine_time(app, "--origin-time", options.origin_time, "100ms", 1min,
                                      "What the origin adds to that");
  add_name_option(app, "--latencies", options.latencies, latency_preset_names,
                  "Take these three from the hints paper's Table 3")
      ->excludes(distances, hit, origin);
  add_real_option(app, "--loss", options.loss, 0, 1, "The share of datagrams that are lost");
  add_fine_time(app, "--update-delay", options.update_delay, "0ms", 24h,
                "How much longer each update and hint is under way");
}

inline void add_sim_options(CLI::App& app, SimOptions& options, OutputOptions& output) {
  add_cache_options(app, options);
  add_mesh_options(app, options);
  add_network_options(app, options);
  app.option_defaults()->group("Workload");
  CLI::Option* trace = add_log_option(app, "--trace", options.workload.trace);
  add_scatter_flag(app, options.workload)->needs(trace);
  add_changes_option(app, options.workload)->needs(trace);
  add_without_option(app, options.workload)->needs(trace);
  add_zipf_log_options(app, options.workload, trace);
  add_real_option(app, "--warm-up", options.warm_up, 0, 0.99,
                  "The share of the requests that only warms the caches");
  add_output_options(app, output);
  app.add_flag("--curves", options.curves,
               "Add hit rate by cache size and by population, as an HTML report does");
  app.footer("Several values for --modes, --nodes or the size of a cache make a sweep.");
}

inline void add_advise_options(CLI::App& app, AdviseOptions& options, OutputOptions& output) {
  add_log_option(app, "log", options.workload.trace)->required();
  add_count_option(app, "-n,--nodes", options.nodes, 1, most_advised_nodes,
                   "How many nodes there must be, as for so many sites")
      ->default_str("as few as will do");
  add_bounded_size(app, "--node-disk", options.node_disk, "1TB", mebibyte, 1024 * tebibyte,
                   "The most disk that a machine has");
  add_real_option(app, "--node-rate", options.node_rate, 0.001, 1e9,
                  "The most requests a second that it carries");
  add_fine_time(app, "--distance", options.distance, "0.5ms", 3s,
                "The round trip between two nodes");
  add_fine_time(app, "--origin-time", options.origin_time, "the log's, or 100ms", 1min,
                "What a miss takes");
  add_count_option(app, "--requests", options.workload.requests, 1, most_traced_requests,
                   "Take only so many from the start of the log");
  add_scatter_flag(app, options.workload);
  add_changes_option(app, options.workload);
  add_without_option(app, options.workload);
  app.add_option("--save", options.save, "Write the configuration to this file too")
      ->type_name("FILE");
  add_output_options(app, output);
}

}  // namespace dbdcm::lab
