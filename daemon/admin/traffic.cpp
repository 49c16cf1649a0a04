#include "daemon/admin/traffic.hpp"

#include <fmt/format.h>

namespace dbdcm::admin {
namespace {

constexpr std::size_t listed_hosts = 10;

using Figures = RegistryTraffic::Figures;

struct RegistryRow {
  std::string_view name;
  registry::Kind kind;
  Figures figures;
};

std::vector<RegistryRow> registry_rows(const ReloadableConfig& config, const Metrics& metrics) {
  RegistryTraffic::Table counted = metrics.registries.table();
  std::vector<RegistryRow> rows;
  for (const registry::Registry& table : config.registries) {
    if (std::ranges::count(rows, table.name, &RegistryRow::name) > 0) continue;
    rows.push_back({.name = table.name, .kind = table.kind, .figures = counted[table.name]});
  }
  return rows;
}

}  // namespace

Json registries_json(const ReloadableConfig& config, const Metrics& metrics) {
  Json list = Json::array();
  for (const auto& [name, kind, figures] : registry_rows(config, metrics)) {
    list.push_back({{"name", name},
                    {"kind", registry::kind_names[kind]},
                    {"requests", figures.requests},
                    {"to_clients", figures.sent_bytes},
                    {"saved", figures.saved_bytes}});
  }
  return list;
}

Json tunnels_json(const Metrics& metrics) {
  Json hosts = Json::array();
  for (const TopHosts::Host& host : metrics.tunnels.top(listed_hosts))
    hosts.push_back({{"host", host.name}, {"bytes", host.bytes}});
  return {{"bytes", metrics.total(Counter::tunnel_bytes)}, {"hosts", std::move(hosts)}};
}

std::string render_traffic(const ReloadableConfig& config, const Metrics& metrics) {
  const std::vector<RegistryRow> rows = registry_rows(config, metrics);
  std::string text;
  const auto family = [&](std::string_view name, std::uint64_t Figures::* figure,
                          std::string_view help) {
    for (const RegistryRow& row : rows) {
      text += render_sample(fmt::format("{}{{registry={}}}", name, quote(row.name)), "counter",
                            std::exchange(help, {}), row.figures.*figure);
    }
  };
  family("dbdcm_registry_requests_total", &Figures::requests,
         "Requests of clients other than siblings, by registry.");
  family("dbdcm_registry_sent_bytes_total", &Figures::sent_bytes, "Bytes sent in answer to them.");
  family("dbdcm_registry_saved_bytes_total", &Figures::saved_bytes,
         "Those of the bytes that the uplink did not carry for them.");
  std::string_view help = "Bytes that tunnels have brought from each of the ten busiest hosts.";
  for (const TopHosts::Host& host : metrics.tunnels.top(listed_hosts)) {
    text += render_sample(fmt::format("dbdcm_tunnel_host_bytes{{host={}}}", quote(host.name)),
                          "gauge", std::exchange(help, {}), host.bytes);
  }
  return text;
}

}  // namespace dbdcm::admin
