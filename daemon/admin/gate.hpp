#pragma once

#include "daemon/admin/request.hpp"
#include "daemon/config/config.hpp"
#include "daemon/config/policy.hpp"

namespace dbdcm::admin {

/// What a route gives away or does, in rising order.
enum class Stake : std::uint8_t { probe, page, metrics, data, change };

/// The refusal, if this request may not have a route with this stake.
std::optional<Reply> guard(const Config& config, const Policy& policy, const Request& request,
                           Stake stake);

}  // namespace dbdcm::admin
