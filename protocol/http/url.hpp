#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/address.hpp"
#include "base/result.hpp"

namespace dbdcm::http {

/// An absolute http or https URL in the one spelling that serves as a cache key. It is Squid's:
/// scheme and host in lower case, no default port, and the path and query byte for byte.
class Url {
 public:
  static Result<Url> parse(std::string_view text);

  /// The URL on the same server with another path and query, which must start with a slash.
  Url with_path(std::string_view path) const;

  /// What a Location or Content-Location field refers to (RFC 3986 §5.2).
  std::optional<Url> resolve(std::string_view reference) const;

  const std::string& text() const { return text_; }
  const HostPort& server() const { return server_; }
  bool is_https() const { return text_.starts_with("https"); }
  /// Scheme and authority, as in "http://example.test:8080".
  std::string_view origin() const { return std::string_view{text_}.substr(0, path_at_); }
  /// The value for a Host field.
  std::string_view authority() const { return origin().substr(is_https() ? 8 : 7); }
  /// The path with its query.
  std::string_view path() const { return std::string_view{text_}.substr(path_at_); }

  bool operator==(const Url&) const = default;

 private:
  std::string text_;
  HostPort server_;
  std::size_t path_at_ = 0;
};

}  // namespace dbdcm::http
