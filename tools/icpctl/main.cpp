#include <fmt/ranges.h>

#include "tools/icpctl/ca.hpp"
#include "tools/icpctl/commands.hpp"
#include "tools/icpctl/preload.hpp"
#include "tools/icpctl/setup/init.hpp"
#include "tools/icpctl/setup/tool_settings.hpp"
#include "tools/icpctl/squid/import.hpp"
#include "tools/unit_options.hpp"

namespace {

using namespace dbdcm;
using namespace dbdcm::icpctl;

constexpr int failed = static_cast<int>(Verdict::failed);

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", "icpctl " DBDCM_VERSION);
    app_.add_flag("--json", options_.json, "Print one JSON object");
    app_.require_subcommand(0, 1);
    app_.footer(
        "Exit status: 0 for a hit or a success, 1 for a miss or a fault found, 2 for no answer or "
        "an error.");

    add_init();
    add_env();
    add_ca();

    admin_command("status", "Sum up how a node is doing", status);
    admin_command("peers", "List a node's peers, with the state and round trip of each", peers);
    admin_command("stats", "Print all of a node's counters, with what they count", stats);
    admin_command("doctor", "Find what is wrong between a node and its peers, and how to fix it",
                  doctor);

    with_url(with_node(icp_command("query", "Ask one cache over ICP whether it has a URL", query)));
    with_node(icp_command("ping", "See whether a cache answers ICP, and how fast", ping))
        .add_option("-c,--count", options_.count, "How many queries to send")
        ->check(CLI::Range(1, 10'000))
        ->capture_default_str();
    mesh_command("owner", "Name the node that keeps a URL's directory entry", owner);
    mesh_command("dir", "List the holders of a URL, as its owner has them", dir);
    mesh_command("trace", "Walk through the lookup for a URL, changing nothing", trace)
        .add_option("--alpha", options_.alpha, "The node's mesh.alpha")
        ->check(CLI::Range(1, 255))
        ->capture_default_str();

    CLI::App& fetch =
        with_url(command("get", "Fetch a URL through a node, and say where it came from", get));
    with_proxy(fetch, "A node's HTTP port. Of several, one is picked at random");
    fetch.add_option("-H,--header", options_.headers, "A request field, as 'Name: value'")
        ->allow_extra_args(false);
    fetch.add_option("-o,--output", options_.output, "Save the body in this file")
        ->type_name("FILE");
    fetch.add_flag("--page", options_.page,
                   "Then fetch the page's images, from the node that served it");

    CLI::App& remove = with_url(command("purge", "Remove a URL from every node", purge));
    with_proxy(remove, "The HTTP port of any node");
    remove.add_flag("--prefix", options_.prefix, "Remove every URL that starts with this one");
    add_preload();

    import_ = app_.add_subcommand("import-squid",
                                  "Print a squid.conf as our TOML, and list what is left out");
    import_->add_option("file", squid_conf_, "The squid.conf")->type_name("FILE")->required();
  }

  int run(int argc, char** argv) {
    try {
      app_.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? 0 : failed;
    }
    if (import_->parsed()) return import_squid(squid_conf_);
    if (!action_) {
      std::cerr << app_.help();
      return failed;
    }
    const auto verdict = action_(options_);
    if (!verdict) print_error(options_, verdict.error());
    return verdict ? static_cast<int>(*verdict) : failed;
  }

 private:
  using Action = std::function<Result<Verdict>(const Options&)>;

  void add_preload() {
    CLI::App& sub =
        command("preload", "Have the nodes fetch a plan from dcmlab, or a list of URLs",
                [this](const Options& options) { return preload(options, preloading_); });
    sub.add_option("list", preloading_.file,
                   "A URL on each line, or a node's number and a URL; - for standard input")
        ->type_name("FILE")
        ->required();
    with_proxy(sub, "The HTTP ports of the nodes, in the order of their numbers");
    sub.add_flag("--everywhere", preloading_.everywhere,
                 "Send a URL without a number to every node, and not to the next in turn");
    sub.add_option("--base", preloading_.base, "The server for lines that have only a path")
        ->type_name("URL");
    add_real_option(sub, "--rate", preloading_.rate, 0.001, 1e6,
                    "The most requests a second, to all nodes together");
    add_size_option(sub, "--bandwidth", preloading_.bandwidth, "The most bytes a second")
        ->default_str("any");
    add_count_option(sub, "--parallel", preloading_.parallel, 1, 256, "The most transfers at once");
    CLI::Option* all = sub.add_flag("--all-nodes", preloading_.all_nodes,
                                    "Have every live node of the mesh fetch each URL, together")
                           ->excludes("--proxy", "--everywhere", "--bandwidth");
    sub.add_option("-a,--admin", options_.admin, "The admin port of any node")
        ->type_name("HOST:PORT")
        ->capture_default_str()
        ->needs(all);
    sub.add_option("--token-file", options_.token_file, "A file with its token, if it has one")
        ->type_name("FILE")
        ->needs(all);
    add_time_option(sub, "--time-limit", preloading_.time_limit, "How long each URL may take")
        ->needs(all);
  }

  void add_init() {
    CLI::App& sub = with_folder(
        command("init", "Write a configuration for the usual registries, with its authority",
                [this](const Options& options) { return init(options, initial_); }),
        "Where to write them, and to keep the cache");
    sub.add_option("--listen", initial_.listen, "The address of the proxy and the mirror")
        ->type_name("ADDRESS")
        ->capture_default_str();
    sub.add_option("--clients", initial_.clients, "The networks that may use the proxy")
        ->type_name("NETWORK")
        ->delimiter(',')
        ->allow_extra_args(false);
    sub.add_option("--intercept", options_.hosts, "Further hosts whose HTTPS is to be cached")
        ->type_name("HOST")
        ->delimiter(',')
        ->allow_extra_args(false);
  }

  void add_env() {
    CLI::App& sub =
        admin_command("env", "Print the variables, or one tool's file, that point it at a node",
                      [this](const Options& options) { return env(options, pointing_); });
    sub.add_option("tool", pointing_.tool, fmt::format("One of: {}", fmt::join(tool_names(), " ")))
        ->type_name("TOOL");
    sub.add_option("-c,--config", pointing_.config, "Read the node's file, and do not ask the node")
        ->type_name("FILE")
        ->excludes("--admin", "--token-file");
    sub.add_option("--via", pointing_.via,
                   "The way to the node. By default, the one that suits the tool")
        ->type_name("WAY")
        ->transform(CLI::IsMember({"mirror", "proxy"}, CLI::ignore_case));
    sub.add_option("--host", pointing_.host,
                   "The name or address by which the client knows the node")
        ->type_name("HOST");
    sub.add_option("--ca-dir", pointing_.ca_dir, "Where the client has trust.pem and bundle.pem")
        ->type_name("DIR");
  }

  void add_ca() {
    CLI::App& ca = *app_.add_subcommand("ca", "Make the authority with which nodes cache HTTPS");
    ca.require_subcommand(1);
    CLI::App& create = command_under(
        ca, "create", "Write trust.pem for clients and signer.pem for nodes", ca_create);
    with_folder(create, "Where to write them")
        .add_option("host", options_.hosts,
                    "The names, .suffixes and addresses for which alone it can sign")
        ->type_name("HOST")
        ->required();
    with_folder(command_under(ca, "bundle", "Write bundle.pem: this system's roots and trust.pem",
                              ca_bundle),
                "The folder that holds trust.pem");
  }

  CLI::App& with_folder(CLI::App& sub, const char* help) {
    sub.add_option("dir", options_.folder, help)
        ->type_name("DIR")
        ->required()
        ->check([](const std::string& name) { return name.empty() ? "it is empty" : ""; });
    return sub;
  }

  CLI::App& command(const char* name, const char* help, const Action& action) {
    return command_under(app_, name, help, action);
  }

  CLI::App& command_under(CLI::App& parent, const char* name, const char* help,
                          const Action& action) {
    CLI::App& sub = *parent.add_subcommand(name, help);
    sub.add_flag("--json", options_.json, "Print one JSON object");
    sub.callback([this, action] { action_ = action; });
    return sub;
  }

  CLI::App& icp_command(const char* name, const char* help, const Action& action) {
    CLI::App& sub = command(name, help, action);
    add_time_option(sub, "--timeout", options_.timeout, "How long to wait for each answer");
    return sub;
  }

  CLI::App& admin_command(const char* name, const char* help, const Action& action) {
    CLI::App& sub = icp_command(name, help, action);
    sub.add_option("-a,--admin", options_.admin, "The node's admin port")
        ->type_name("HOST:PORT")
        ->capture_default_str();
    sub.add_option("--token-file", options_.token_file, "A file with its token, if it has one")
        ->type_name("FILE");
    return sub;
  }

  CLI::App& mesh_command(const char* name, const char* help, const Action& action) {
    CLI::App& sub = with_url(icp_command(name, help, action));
    sub.add_option("-n,--node", options_.node, "The ICP socket of any node")
        ->type_name("HOST:PORT")
        ->capture_default_str();
    return sub;
  }

  CLI::App& with_node(CLI::App& sub) {
    sub.add_option("node", options_.node, "Its ICP socket")->type_name("HOST:PORT")->required();
    return sub;
  }

  CLI::App& with_url(CLI::App& sub) {
    sub.add_option("url", options_.url, "An absolute URL")->type_name("URL")->required();
    return sub;
  }

  void with_proxy(CLI::App& sub, const char* help) {
    sub.add_option("-x,--proxy", options_.proxies, help)
        ->type_name("HOST:PORT")
        ->delimiter(',')
        ->allow_extra_args(false)
        ->default_str(options_.proxies.front());
    add_time_option(sub, "--timeout", options_.transfer_timeout,
                    "How long the node may stay silent");
  }

  CLI::App app_{"Looks into a mesh of dbdcm caches, or at any cache that speaks ICP.", "icpctl"};
  Options options_;
  PreloadOptions preloading_;
  InitOptions initial_;
  EnvOptions pointing_;
  Action action_;
  CLI::App* import_ = nullptr;
  std::string squid_conf_;
};

}  // namespace

int main(int argc, char** argv) try {
  return CommandLine{}.run(argc, argv);
} catch (const std::exception& error) {
  std::cerr << "icpctl: " << error.what() << '\n';
  return failed;
}
