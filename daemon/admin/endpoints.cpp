#include "daemon/admin/endpoints.hpp"

#include <filesystem>

#include "daemon/admin/reply.hpp"

namespace dbdcm::admin {
namespace {

Json interception_of(const ReloadableConfig& config) {
  if (!config.signer) return nullptr;
  Json hosts = Json::array();
  for (const policy::Domain& domain : config.intercepted_hosts) hosts.push_back(domain.text());
  for (const HostPort& server : config.registry_servers) hosts.push_back(server.host);
  return {{"hosts", std::move(hosts)},
          {"ca_dir", std::filesystem::path{config.signer_file.value()}.parent_path().string()}};
}

Json mirror_of(const ReloadableConfig& config, const registry::Registry& table) {
  const Site* site = table.listen ? config.site_at(*table.listen) : nullptr;
  if (!site) return nullptr;
  return {{"listen", site->listen.text()}, {"tls", site->tls.has_value()}, {"path", table.path}};
}

}  // namespace

Reply describe_endpoints(const StartupConfig& startup, const ReloadableConfig& config) {
  Json registries = Json::array();
  for (const registry::Registry& table : config.registries) {
    registries.push_back({{"name", table.name},
                          {"kind", registry::kind_names[table.kind]},
                          {"upstream", table.upstream ? Json(table.upstream->text()) : Json()},
                          {"mirror", mirror_of(config, table)}});
  }
  return json_reply({{"proxy", startup.http_listen ? Json(startup.http_listen->text()) : Json()},
                     {"has_passwords", config.passwords.has_value()},
                     {"intercept", interception_of(config)},
                     {"registries", std::move(registries)}});
}

}  // namespace dbdcm::admin
