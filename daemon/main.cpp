#include <csignal>

#include <CLI/CLI.hpp>
#include <fmt/format.h>

#include "daemon/admin/endpoints.hpp"
#include "daemon/config/container.hpp"
#include "daemon/config/load.hpp"
#include "daemon/config/print.hpp"
#include "daemon/serve.hpp"

namespace {

using namespace dbdcm;

int complain(std::string_view message) {
  fmt::print(stderr, "dbdcmd: {}\n", message);
  return 1;
}

int run(int argc, char** argv) {
  const auto predecessor = upgrade::Predecessor::from_environment();
  const auto fail = [&](const Error& error) {
    if (!predecessor) return complain(error.message);
    predecessor->report_failure(error.message);
    return 1;
  };
  CLI::App app{"A cooperative HTTP cache. With no file, a memory cache on 127.0.0.1:3128.",
               "dbdcmd"};
  std::string file;
  bool check_only = false;
  bool reference = false;
  bool endpoints = false;
  const CLI::Option* has_file =
      app.add_option("-c,--config", file, "The TOML file to read")->type_name("FILE");
  app.add_flag("--check", check_only, "Print the effective settings as TOML, and exit");
  app.add_flag("--endpoints", endpoints, "Print where clients would reach it as JSON, and exit");
  app.add_flag("--reference", reference, "Describe every setting, and exit");
  app.set_version_flag("--version", "dbdcmd " DBDCM_VERSION);
  CLI11_PARSE(app, argc, argv);

  if (reference) {
    fmt::print("{}", config::reference_page());
    return 0;
  }
  const auto config = *has_file ? config::load(file) : config::parse("", "");
  if (!config) return fail(config.error());
  if (endpoints) {
    fmt::print("{}", admin::describe_endpoints(*config, *config).body);
    return 0;
  }
  if (check_only) {
    // The daemon only warns, since such a node can still serve its clients.
    if (config->mesh_certificate_fault) return fail(*config->mesh_certificate_fault);
    if (const auto warning = config::memory_warning(config->memory, config::container_limits())) {
      fmt::print(stderr, "dbdcmd: warning: {}\n", *warning);
    }
    fmt::print("{}", config::to_toml(*config));
    return 0;
  }
  const auto error =
      serve(*config,
            {.read_again = [&] { return *has_file ? config::load_again(file, *config) : config; },
             .arguments = {argv, static_cast<std::size_t>(argc)},
             .predecessor = predecessor.get()});
  return error ? fail(*error) : 0;
}

}  // namespace

int main(int argc, char** argv) try {
  // sendfile to a closed socket, or a write past a file size limit, would end the process.
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);
  return run(argc, argv);
} catch (const std::exception& error) {
  return complain(error.what());
}
