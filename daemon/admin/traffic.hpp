#pragma once

#include "daemon/admin/reply.hpp"
#include "daemon/config/reloadable.hpp"
#include "daemon/telemetry/metrics.hpp"

// What each registry saves, and which tunnels carry the most, for the status and for Prometheus.
namespace dbdcm::admin {

/// One entry for each name in the settings, in their order.
Json registries_json(const ReloadableConfig& config, const Metrics& metrics);
Json tunnels_json(const Metrics& metrics);
std::string render_traffic(const ReloadableConfig& config, const Metrics& metrics);

}  // namespace dbdcm::admin
