#include "tools/dcmlab/compare/configuration.hpp"

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::lab {
namespace {

std::string key_of(std::string_view setting) {
  return lowercase(trim(split_once(setting, '=').before));
}

/// Writes a setting's value as TOML. The daemon accepts quoted numbers, so only lists and booleans
/// are left unquoted.
std::string value_of(std::string_view setting) {
  const std::string_view value = trim(split_once(setting, '=').after.value_or(""));
  const bool is_toml = value.find_first_of("[\"") == 0 || value == "true" || value == "false";
  return is_toml ? std::string{value} : quote(value);
}

std::string node_name(std::size_t place) {
  return fmt::format("n{}", place + 1);
}

}  // namespace

std::string dbdcmd_configuration(std::string_view mode, std::span<const Address> hosts,
                                 std::size_t place, const NodeOptions& options) {
  const std::string host = hosts[place].text();
  DaemonKeys keys{
      {"node.threads", "1"},
      {"http.listen", fmt::format(R"("{}:{}")", host, node_http_port)},
      {"admin.listen", fmt::format(R"("{}:{}")", host, node_admin_port)},
      {"dns.servers", fmt::format(R"(["{}"])", host)},
      {"cache.memory", quote(format_size(options.cache_size))},
      {"mesh.timeout", quote(format_duration(options.timeout))},
  };
  return dbdcmd_configuration(std::move(keys), mode, hosts, place, options.settings);
}

std::string dbdcmd_configuration(DaemonKeys keys, std::string_view mode,
                                 std::span<const Address> hosts, std::size_t place,
                                 const std::vector<std::string>& settings) {
  keys["node.name"] = quote(node_name(place));
  keys["mesh.mode"] = quote(mode);
  for (const std::string& setting : settings) keys[key_of(setting)] = value_of(setting);
  std::string text;
  for (const auto& [key, value] : keys) {
    if (mode == modes::alone && key.starts_with("mesh.")) continue;
    text += fmt::format("{} = {}\n", key, value);
  }
  if (mode == modes::alone) return text;
  text += "peer = [\n";
  for (std::size_t i = 0; i < hosts.size(); ++i) {
    text += fmt::format("  {{ name = \"{}\", host = \"{}\", http_port = {}, icp_port = {} }},\n",
                        node_name(i), hosts[i].text(), node_http_port, node_icp_port);
  }
  return text + "]\n";
}

std::string squid_configuration(std::span<const Address> hosts, std::size_t place,
                                const NodeOptions& options) {
  std::string text = fmt::format(
      R"(visible_hostname {name}
http_port {host}:{http_port}
icp_port {icp_port}
udp_incoming_address {host}
tcp_outgoing_address {host}
dns_nameservers {host}
http_access allow all
icp_access allow all

# Memory only, for objects as large as dbdcmd keeps.
cache_mem {memory} KB
maximum_object_size {largest} KB
maximum_object_size_in_memory {largest} KB
read_ahead_gap 256 KB

# Clients that miss together share one fetch. Siblings do not, lest two wait for each other.
collapsed_forwarding on
collapsed_forwarding_access allow localhost !manager

# Without these two, Squid rates the origin as near and stops asking its siblings.
minimum_direct_rtt 0
minimum_direct_hops 0
# Its own estimate would be 5 ms, and lose sibling hits on a busy machine.
icp_query_timeout {timeout}

# No work that the experiment does not need.
access_log none
cache_log /dev/null
log_icp_queries off
client_db off
pinger_enable off
netdb_filename none
digest_generation off
mime_table /dev/null
pid_filename none
max_filedescriptors 8192

)",
      fmt::arg("name", node_name(place)), fmt::arg("host", hosts[place].text()),
      fmt::arg("http_port", node_http_port), fmt::arg("icp_port", node_icp_port),
      fmt::arg("memory", options.cache_size / kibibyte),
      fmt::arg("largest", options.cache_size / kibibyte / 2),
      fmt::arg("timeout", options.timeout.count()));
  for (std::size_t i = 0; i < hosts.size(); ++i) {
    if (i == place) continue;
    text += fmt::format("cache_peer {} sibling {} {} no-digest no-netdb-exchange\n",
                        hosts[i].text(), node_http_port, node_icp_port);
  }
  return text;
}

std::optional<Error> check_setting(std::string_view setting) {
  const std::string key = key_of(setting);
  const auto in_key = [](char c) { return is_alpha(c) || is_digit(c) || c == '_' || c == '.'; };
  if (!split_once(setting, '=').after || !split_once(key, '.').after ||
      !std::ranges::all_of(key, in_key) || setting.find_first_of("\r\n") != std::string::npos) {
    return Error{
        fmt::format("--set {}: expected a key and its value, such as mesh.choice=random", setting)};
  }
  constexpr std::array taken{"node.name",     "mesh.mode",       "mesh.group",
                             "mesh.discover", "cache.disk_path", "dns.servers"};
  if (key.ends_with(".listen") || std::ranges::find(taken, key) != taken.end()) {
    return Error{
        fmt::format("--set {}: dcmlab decides this key; to choose it, start a mesh "
                    "yourself and name it with --proxy",
                    key)};
  }
  return std::nullopt;
}

}  // namespace dbdcm::lab
