#pragma once

#include "support/scenario.hpp"

namespace dbdcm::scenario {

/// A request to the node's reverse listener with this Host.
inline Response ask_site(const Node& node, std::string_view host, std::string_view target,
                         const Headers& headers = {}, std::string_view method = "GET",
                         std::optional<Address> from = {}) {
  std::string text = fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\n", method, target, host);
  for (const std::string& line : headers) text += line + "\r\n";
  return Client{node.reverse, from}.send(text + "\r\n").receive(method);
}

}  // namespace dbdcm::scenario
