#pragma once

#include <optional>
#include <string_view>

#include "base/address.hpp"
#include "protocol/http/fields.hpp"
#include "protocol/http/freshness.hpp"

// What a reverse listener tells its origin about a request.
namespace dbdcm::policy {

/// How a request has reached the listener.
struct Arrival {
  /// The address at the other end of the connection, as text.
  std::string_view sender;
  /// The sender is in trusted_proxies.
  bool is_trusted = false;
  bool has_trusted_proxies = false;
  /// The address of the client behind that proxy, if it has named one.
  std::optional<Address> client;
  bool is_secure = false;
  /// The request's Host, as canonical_host() spells it. Empty if the origin is not to be told.
  std::string_view host;
};

/// Whether the client used HTTPS, to us or to the trusted proxy that says so.
bool came_by_https(const http::Fields& request, bool is_trusted, bool is_secure);

/// Sets Forwarded (RFC 7239), X-Forwarded-Host and X-Forwarded-Proto, and adds to X-Forwarded-For.
/// What an untrusted sender has put in the first three is dropped.
///
/// A trusted proxy may pass on fields that its client has forged. Its Forwarded is therefore kept
/// only if it agrees with the rest, so that X-Forwarded-Host is the only host that the origin sees.
void add_forwarding_fields(http::Fields& request, const Arrival& arrival);

/// An origin may write a forwarded host into its links without saying so in Vary, and one client
/// could then choose the links for all. This adds that Vary to a response that can hold links.
/// `sent` is the request as the origin got it.
void vary_by_forwarded_host(const http::Fields& sent, http::Role role, http::Fields& response);

}  // namespace dbdcm::policy
