#include "daemon/admin/reply.hpp"

namespace dbdcm::admin {

Reply json_reply(const Json& json, int status) {
  return {.status = status,
          .type = "application/json",
          .body = json.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n'};
}

Reply refusal(int status, std::string_view sentence) {
  return json_reply({{"error", sentence}}, status);
}

Json to_json(const icp::NodeRecord& node) {
  return {{"name", node.name},
          {"icp", node.icp.text()},
          {"http", Endpoint{.address = node.icp.address, .port = node.http_port}.text()}};
}

double milliseconds(Duration time) {
  return static_cast<double>(std::chrono::round<std::chrono::microseconds>(time).count()) / 1000;
}

}  // namespace dbdcm::admin
