#pragma once

#include <optional>
#include <string>
#include <string_view>

// The Basic scheme (RFC 7617).
namespace dbdcm::http {

std::string encode_base64(std::string_view bytes);
std::optional<std::string> decode_base64(std::string_view code);

struct Login {
  std::string user;
  std::string password;

  /// Reads "user:password".
  static std::optional<Login> parse(std::string_view text);
  /// Reads the value of Proxy-Authorization.
  static std::optional<Login> from_field(std::string_view value);
  std::string to_field() const;

  bool operator==(const Login&) const = default;
};

}  // namespace dbdcm::http
