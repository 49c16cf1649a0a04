#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "protocol/http/message.hpp"

namespace dbdcm::http {

/// How a node names itself in Via, Cache-Status and Proxy-Status, whatever its name holds.
class Signature {
 public:
  /// `instance` tells two daemons apart that share a name, as two on one host do by default.
  Signature(std::string_view name, std::uint32_t instance);

  /// The name as a structured-field item (RFC 8941).
  const std::string& item() const { return item_; }
  std::string request_via(Version received) const {
    if (received == Version::http_2) return "2.0 " + received_by_;
    return (received == Version::http_1_0 ? "1.0 " : "1.1 ") + received_by_;
  }
  const std::string& response_via() const { return response_via_; }

  /// Whether the request has passed through this daemon already (RFC 9110 §7.6.3).
  bool is_loop(const Fields& request) const;

 private:
  std::string item_;
  std::string received_by_;
  std::string response_via_;
};

/// A token where the text is one, and otherwise a quoted ASCII string.
std::string structured_item(std::string_view text);

}  // namespace dbdcm::http
