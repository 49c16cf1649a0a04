#pragma once

#include <optional>
#include <string>

#include "base/time.hpp"
#include "protocol/http/fields.hpp"
#include "protocol/http/url.hpp"

// The token scheme of OCI registries, as their clients speak it.
namespace dbdcm::registry {

/// What a registry's 401 asks for.
struct Challenge {
  /// Absent if it wants a password itself, and no token.
  std::optional<http::Url> realm;
  std::string service;
  std::string scope;

  /// Absent if the response asks for neither, or names a realm that would take a password meant for
  /// HTTPS in the clear.
  static std::optional<Challenge> in(const http::Fields& response, const http::Url& registry);
  /// Where to get a token for what the challenge names, and for the `needed` scopes.
  http::Url token_url(std::string_view needed) const;
};

struct Token {
  /// The value for Authorization.
  std::string authorization;
  /// It ends a little before the token does.
  Millis lifetime{0};

  static std::optional<Token> in(std::string_view body);
};

}  // namespace dbdcm::registry
