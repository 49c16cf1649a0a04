#pragma once

#include <nlohmann/json.hpp>

#include "base/time.hpp"
#include "daemon/admin/request.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::admin {

using Json = nlohmann::ordered_json;

Reply json_reply(const Json& json, int status = 200);

template <class T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

Json to_json(const icp::NodeRecord& node);
/// To the microsecond.
double milliseconds(Duration time);

}  // namespace dbdcm::admin
