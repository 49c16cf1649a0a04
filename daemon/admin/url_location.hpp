#pragma once

#include <nlohmann/json_fwd.hpp>

#include "daemon/mesh/inspector.hpp"

namespace dbdcm::admin {

/// Adds `owner`, `filler` and `listed` to a reply.
void add_entry(nlohmann::ordered_json& json, const mesh::UrlLocation& found);

}  // namespace dbdcm::admin
