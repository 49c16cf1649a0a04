#pragma once

#include "tools/dcmlab/report/output.hpp"
#include "tools/dcmlab/workload/trace.hpp"
#include "tools/unit_options.hpp"

// The files of this folder are headers for main.cpp alone, so that CLI11 is compiled once.
namespace dbdcm::lab {

inline CLI::Option* add_log_option(CLI::App& app, const std::string& name, std::string& file) {
  return app.add_option(name, file, "An access log to replay, or - for standard input")
      ->type_name("FILE")
      ->check([](const std::string& word) { return word.empty() ? "the name is empty" : ""; });
}

inline CLI::Option* add_scatter_flag(CLI::App& app, WorkloadOptions& options) {
  return app.add_flag("--scatter", options.scatter,
                      "Send a log's requests to random nodes, and not each client's to one");
}

inline CLI::Option* add_without_option(CLI::App& app, TraceOptions& options) {
  const WordReader<Network> network{.parse = Network::parse,
                                    .expected = "an address, or a network such as 10.0.0.0/24"};
  return add_read_list(app, "--without", options.without,
                       "Leave out these clients, such as a cache's siblings", network)
      ->type_name("NETWORK,...")
      ->allow_extra_args(false);
}

inline void add_seed_option(CLI::App& app, WorkloadOptions& options) {
  add_count_option(app, "--seed", options.seed, 0, UINT32_MAX,
                   "The same seed gives the same requests");
}

/// With `trace`, the options of a Zipf workload exclude it.
inline void add_zipf_options(CLI::App& app, WorkloadOptions& options, CLI::Option* trace,
                             std::uint32_t most, std::uint32_t most_urls) {
  add_count_option(app, "--requests", options.requests, 1, most, "How many requests")
      ->default_str(fmt::format("{}{}", usual_requests, trace ? ", or all of a log" : ""));
  CLI::Option* urls = add_count_option(app, "--urls", options.urls, 1, most_urls,
                                       "How many URLs they are drawn from")
                          ->default_str("as many");
  CLI::Option* zipf =
      add_real_option(app, "--zipf", options.zipf, 0, 10, "The exponent of their popularity");
  if (trace) trace->excludes(urls, zipf);
  add_seed_option(app, options);
}

/// The Zipf workload of `sim` and `generate`.
inline void add_zipf_log_options(CLI::App& app, TraceOptions& options, CLI::Option* trace) {
  add_zipf_options(app, options, trace, most_traced_requests, most_traced_urls);
  for (CLI::Option* option :
       {add_read_option(app, "-s,--size", options.size, "The size of each object",
                        size_reader(0, tebibyte))
            ->type_name("AMOUNT")
            ->default_str(format_size(options.size)),
        add_count_option(app, "--clients", options.clients, 1, 1U << 24U, "How many clients")
            ->default_str(fmt::format("{}{}", usual_clients, trace ? " a node" : "")),
        add_real_option(app, "--uncacheable", options.uncacheable, 0, 1,
                        "The share of URLs that cannot be cached"),
        add_real_option(app, "--changing", options.changing, 0, 1,
                        "The share of requests that find their object changed")}) {
    if (trace) trace->excludes(option);
  }
  add_real_option(app, "--rate", options.rate, 0.001, 1e8, "Requests a second")
      ->default_str(fmt::format("{}{}", usual_rate, trace ? " a node, or a log's times" : ""));
}

inline void add_output_options(CLI::App& app, OutputOptions& options) {
  app.option_defaults()->group("Output");
  CLI::Option* json = app.add_flag("--json", options.json, "Print JSON in place of the tables");
  app.add_flag("--csv", options.csv, "Print CSV in place of the tables")->excludes(json);
  app.add_option("-o,--output", options.files, "Also write a .html, .json, .csv or .txt file")
      ->type_name("FILE")
      ->allow_extra_args(false);
  app.add_flag("-q,--quiet", options.quiet, "Show no progress");
}

}  // namespace dbdcm::lab
