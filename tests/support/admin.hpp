#pragma once

#include <nlohmann/json.hpp>

#include "support/scenario.hpp"

namespace dbdcm::scenario {

using Json = nlohmann::json;

inline const fs::path source_root = DBDCM_SOURCE_DIR;
inline const std::string token = "0123456789abcdef-._~+/=";

inline Endpoint admin_of(const Node& node) {
  return {node.host, admin_port};
}

/// A request to the admin port. Its Host is the port's address, unless `headers` has one.
Response ask_admin(const Node& node, std::string_view target, const Headers& headers = {},
                   std::string_view method = "GET", std::string_view body = {});
/// The body of a GET that must succeed.
Json api(const Node& node, std::string_view target, std::string_view url = {});

/// Restarts the node with `token` in a file, and returns that.
fs::path give_token(Node& node);

MATCHER_P2(Ends, status, pattern, "") {
  *result_listener << "status " << arg.status << ": " << arg.output;
  return arg.status == status && testing::Value(arg.output, ContainsRegex(pattern));
}

}  // namespace dbdcm::scenario
