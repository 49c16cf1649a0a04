#include <fmt/format.h>

#include "tools/dcmlab/origin.hpp"
#include "tools/unit_options.hpp"

int main(int argc, char** argv) try {
  using namespace dbdcm;
  CLI::App app{"Experiments with cooperative caches.", "dcmlab"};
  app.set_version_flag("--version", "dcmlab " DBDCM_VERSION);
  app.require_subcommand(1);

  lab::OriginOptions options;
  CLI::App& origin =
      *app.add_subcommand("origin", "Serve a cacheable object at every path, until interrupted");
  origin.add_option("--listen", options.listen, "The address and port")->capture_default_str();
  add_size_option(origin, "--size", options.size, "The size of each object");
  add_time_option(origin, "--delay", options.delay, "How long each answer takes");
  add_time_option(origin, "--max-age", options.max_age, "How long each object stays fresh");
  origin.add_flag("--quiet", options.quiet, "Do not print a line for each request");
  CLI11_PARSE(app, argc, argv);

  fmt::print(stderr, "dcmlab: {}\n", lab::run_origin(options).message);
  return 1;
} catch (const std::exception& error) {
  std::cerr << "dcmlab: " << error.what() << '\n';
  return 1;
}
