#pragma once

#include "daemon/admin/request.hpp"
#include "daemon/config/reloadable.hpp"
#include "daemon/config/startup.hpp"

namespace dbdcm::admin {

/// What a route gives away or does, in rising order.
enum class Sensitivity : std::uint8_t { probe, page, metrics, data, change };

/// The refusal, if this request may not have a route with this stake.
std::optional<Reply> guard(const StartupConfig& config, const ReloadableConfig& latest,
                           const Request& request, Sensitivity sensitivity);

}  // namespace dbdcm::admin
