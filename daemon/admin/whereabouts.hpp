#pragma once

#include <nlohmann/json_fwd.hpp>

#include "daemon/link/inspector.hpp"

namespace dbdcm::admin {

/// Adds `owner`, `filler` and `listed` to a reply.
void add_entry(nlohmann::ordered_json& json, const link::Whereabouts& found);

}  // namespace dbdcm::admin
