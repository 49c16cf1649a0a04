#include "daemon/config/complete_intercept.hpp"

#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text_file.hpp"
#include "net/clock.hpp"

namespace dbdcm::config {
namespace {

std::optional<Error> check_coverage(const ReloadableConfig& config, const Source& source) {
  std::set<std::string> all_hosts;
  for (const policy::Domain& hosts : config.intercepted_hosts) all_hosts.insert(hosts.text());
  for (const HostPort& server : config.registry_servers) all_hosts.insert(server.host);
  const std::string remedy = fmt::format(
      "make an authority for all the hosts, and have the clients trust it: icpctl ca create "
      "NEW_FOLDER {}",
      fmt::join(all_hosts, " "));
  const WallTime now = net::wall_now();
  for (const policy::Domain& hosts : config.intercepted_hosts) {
    if (const auto problem = config.signer->check(hosts, now))
      return source.error("intercept.hosts", fmt::format("{}; {}", problem->message, remedy));
  }
  for (const registry::Registry& table : config.registries) {
    // Its mirror is of use even if its CONNECTs must stay tunnels.
    if (table.listen) continue;
    for (const HostPort& server : policy::https_servers({&table, 1})) {
      const auto leaf = config.signer->leaf_for(server.host, now);
      if (leaf) continue;
      return source.error("intercept.ca_file",
                          fmt::format("{}, a host of the registry {}; {}", leaf.error().message,
                                      quote(table.name), remedy));
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<Error> complete_intercept(ReloadableConfig& config, const Source& source) {
  constexpr std::string_view key = "intercept.ca_file";
  config.registry_servers = policy::https_servers(config.registries);
  source.anchor(config.signer_file);
  if (!config.signer_file) {
    if (config.intercepted_hosts.empty() || source.sets(key)) return std::nullopt;
    return source.error("intercept.hosts",
                        "it needs intercept.ca_file, the signer.pem from `icpctl ca create`");
  }
  const auto pem = read_small_file(*config.signer_file);
  if (!pem) return source.error(key, pem.error().message);
  const auto signer = net::Signer::parse(*pem, net::wall_now());
  if (!signer) {
    return source.error(
        key, fmt::format("cannot use {}: {}", *config.signer_file, signer.error().message));
  }
  config.signer = *signer;
  return check_coverage(config, source);
}

}  // namespace dbdcm::config
