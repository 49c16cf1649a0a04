#pragma once

#include "daemon/admin/request.hpp"
#include "daemon/config/reloadable.hpp"
#include "daemon/config/startup.hpp"

namespace dbdcm::admin {

/// How much a route reveals or changes, from the least to the most.
enum class Sensitivity : std::uint8_t { probe, page, metrics, data, change };

/// The refusal, if this request may not have a route of this sensitivity.
std::optional<Reply> guard(const StartupConfig& config, const ReloadableConfig& latest,
                           const Request& request, Sensitivity sensitivity);

}  // namespace dbdcm::admin
