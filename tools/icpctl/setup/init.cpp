#include "tools/icpctl/setup/init.hpp"

#include <fmt/ranges.h>

#include "base/units.hpp"
#include "protocol/registry/presets.hpp"
#include "tools/icpctl/ca.hpp"
#include "tools/icpctl/report.hpp"
#include "tools/icpctl/setup/client_settings.hpp"
#include "tools/icpctl/setup/shell.hpp"

namespace dbdcm::icpctl {
namespace {

namespace fs = std::filesystem;

constexpr std::uint16_t proxy_port = 3128;
constexpr std::uint16_t mirror_port = 3131;

constexpr std::string_view settings_opening =
    R"(# `man dbdcm.toml` lists every key, and `dbdcmd --config FILE --check` tries a file.

[http]
# For other machines, listen on "0.0.0.0" here and in each [[registry]], and add their network to
# access.clients. A mirror is open to all who can reach its address.
listen = {proxy}

[access]
clients = [{clients}]
purge = [{purgers}]

[cache]
memory = "256MB"
disk_path = "cache"
disk_size = "{disk_size}"

[intercept]
# The authority can sign only for the hosts that were in this file when it was made. For another
# host, make a new one with `icpctl ca create`.
ca_file = "ca/signer.pem"
hosts = [{hosts}]

# For a mesh, give every node these tables and the folder ca, and list the nodes by host name.
# [[peer]]
# name = "cache-a"
# host = "10.0.0.1"
)";

/// The [[registry]] tables, which share one mirror.
class RegistryTables {
 public:
  explicit RegistryTables(const Endpoint& mirror) : mirror_{mirror} {}

  void add(const registry::Preset& preset) {
    append("preset = " + quote(preset.name), preset.kind);
    for (const std::string_view place : {preset.upstream, preset.downloads}) {
      if (!place.empty()) note_host(*http::Url::parse(place));
    }
  }

  void add_apt() {
    append("# Without an upstream, it knows a repository on any host by its paths.\nkind = \"apt\"",
           registry::Kind::apt);
  }

  void add(registry::Kind kind, const FoundUpstreams& found) {
    const std::string_view name = registry::kind_names[kind];
    for (const auto& [url, source] : found.upstreams) {
      append(fmt::format("kind = \"{}\"\nupstream = {}", name, quote(url.text())), kind);
      note_host(url);
      remarks.push_back(fmt::format("{} uses {}, according to {}", name, url.text(), source));
    }
    remarks.insert(remarks.end(), found.remarks.begin(), found.remarks.end());
    if (!found.upstreams.empty()) return;
    text += fmt::format(
        "\n# [[registry]]\n# kind = \"{0}\"\n# upstream = \"https://{0}.example/\"\n"
        "# listen = {1}\n# path = \"/{0}/\"\n",
        name, quote(mirror_.text()));
    remarks.push_back(fmt::format(
        "No registry was found for {}, so the file has only a commented example for it", name));
  }

  std::string text;
  /// Those for which the authority must sign.
  std::vector<std::string> hosts;
  std::vector<std::string> remarks;

 private:
  void append(std::string_view keys, registry::Kind kind) {
    text += fmt::format("\n[[registry]]\n{}\nlisten = {}\n", keys, quote(mirror_.text()));
    if (kind == registry::Kind::oci) return;
    const unsigned number = ++tables_of_[kind];
    text += fmt::format("path = \"/{}{}/\"\n", registry::kind_names[kind],
                        number == 1 ? "" : fmt::format("-{}", number));
  }

  void note_host(const http::Url& url) {
    if (url.is_https()) hosts.push_back(url.server().host);
  }

  Endpoint mirror_;
  std::map<registry::Kind, unsigned> tables_of_;
};

std::string toml_items(std::vector<std::string> items) {
  for (std::string& item : items) item = quote(item);
  return fmt::format("{}", fmt::join(items, ", "));
}

/// Half of what is free where the folder will be, from 1GB to 100GB.
std::uint64_t disk_size_in(fs::path folder) {
  std::error_code error;
  while (folder.has_relative_path() && !fs::exists(folder, error)) folder = folder.parent_path();
  const std::uint64_t available = fs::space(folder, error).available;
  return std::clamp<std::uint64_t>(error ? 0 : available / 2 / gibibyte, 1, 100) * gibibyte;
}

/// This machine's own requests to the address on which it listens come from that address.
std::vector<std::string> own_networks(const Address& listen) {
  std::vector<std::string> networks{"127.0.0.0/8", "::1"};
  if (!listen.is_loopback() && !listen.is_wildcard()) networks.push_back(listen.text());
  return networks;
}

Result<std::vector<std::string>> client_networks(const InitOptions& wanted, const Address& listen) {
  if (listen.is_loopback() != wanted.clients.empty()) {
    return Error{listen.is_loopback()
                     ? "--clients needs --listen, with an address that other machines can reach"
                     : "--listen needs --clients, the networks that may use the proxy"};
  }
  std::vector<std::string> networks = own_networks(listen);
  for (const std::string& network : wanted.clients) {
    if (!Network::parse(network))
      return Error{quote(network) + " is not a network such as 10.0.0.0/24"};
    networks.push_back(network);
  }
  return networks;
}

RegistryTables usual_registries(const Endpoint& mirror) {
  RegistryTables tables{mirror};
  for (const registry::Preset& preset : registry::presets()) tables.add(preset);
  tables.add_apt();
  const HostPort own{.host = mirror.address.is_wildcard() ? "127.0.0.1" : mirror.address.text(),
                     .port = mirror.port};
  tables.add(registry::Kind::npm, find_npm_upstreams(own));
  tables.add(registry::Kind::conda, find_conda_upstreams(own));
  if (!(variable("HTTPS_PROXY") + variable("https_proxy")).empty()) {
    tables.remarks.emplace_back(
        "HTTPS_PROXY is set, and the node does not read it. If that proxy is the only way out, add "
        "it as a [[parent]]");
  }
  return tables;
}

void print_next_steps(const Report& report, const fs::path& file) {
  const std::string word = shell_word(file.string());
  report.line("");
  report.line("Next, start the node:");
  report.line("    dbdcmd --config {}", word);
  report.line("Point a shell at it, or print the settings of one tool, such as containerd or apt:");
  report.line(R"sh(    eval "$(icpctl env --config {})")sh", word);
  report.line("    icpctl env --config {} TOOL", word);
  report.line("Download something twice, and see the saving at http://127.0.0.1:3129/");
}

}  // namespace

Result<Verdict> init(const Options& options, const InitOptions& wanted) {
  const auto address = Address::parse(wanted.listen);
  if (!address) return Error{quote(wanted.listen) + " is not an address, such as 0.0.0.0"};
  const auto clients = client_networks(wanted, *address);
  if (!clients) return clients.error();
  const fs::path folder = fs::absolute(options.folder);
  RegistryTables tables = usual_registries({.address = *address, .port = mirror_port});
  tables.hosts.insert(tables.hosts.end(), options.hosts.begin(), options.hosts.end());
  auto authority = authority_files(folder / "ca", tables.hosts);
  if (!authority) return authority.error();

  const fs::path file = folder / "dbdcm.toml";
  const std::string opening = fmt::format(
      settings_opening,
      fmt::arg("proxy", quote(Endpoint{.address = *address, .port = proxy_port}.text())),
      fmt::arg("clients", toml_items(*clients)),
      fmt::arg("purgers", toml_items(own_networks(*address))),
      fmt::arg("disk_size", format_size(disk_size_in(folder))),
      fmt::arg("hosts", toml_items(options.hosts)));
  std::vector<NewFile>& files = authority->files;
  files.insert(files.begin(), {.path = file, .text = opening + tables.text});
  if (auto error = create_files(files)) return *error;

  Report report{options};
  if (authority->lack) tables.remarks.push_back(authority->lack->message);
  report.json = {{"config", file.string()},
                 {"ca_dir", (folder / "ca").string()},
                 {"hosts", tables.hosts},
                 {"remarks", tables.remarks}};
  report.line("Wrote {}, and an authority for its registries in {}.", file.string(),
              (folder / "ca").string());
  for (const std::string& remark : tables.remarks) report.line("{}.", remark);
  print_next_steps(report, file);
  return report.end(Verdict::yes);
}

}  // namespace dbdcm::icpctl
