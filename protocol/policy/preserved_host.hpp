#pragma once

#include <optional>
#include <string>
#include <vector>

#include "protocol/http/message.hpp"
#include "protocol/http/url.hpp"
#include "protocol/policy/routes.hpp"

namespace dbdcm::policy {

/// A request whose origin gets the client's Host. Its key has the origin, the host and the path:
///
///     http://preserve-host.invalid/http/10.0.9.9:8080/shop.test/logo.png
///
/// No server has such a URL (RFC 6761 §6.4), so no other request can fill that key, even at a node
/// or a Squid that knows nothing of the route.
struct PreservedHost {
  /// The reverse of key_for().
  static std::optional<PreservedHost> from_key(const http::Url& key);

  /// The key under which this site has a URL of its origin.
  http::Url key_for(const http::Url& at_origin) const;
  /// A URL that names the site, as the origin knows it. Any other is returned as it is.
  http::Url at_origin(const http::Url& named) const;
  /// Where to follow a redirect. Absent if the client must do that: it only changes the scheme, or
  /// leads to a server whose name was made from the host, which any client can choose.
  std::optional<http::Url> redirect(const http::Url& from, const http::Url& to) const;
  /// The origin's URLs that a response to this request makes outdated (RFC 9111 §4.4).
  std::vector<http::Url> invalidated_by(std::string_view method,
                                        const http::ResponseHead& response) const;

  /// As canonical_host() spells it.
  std::string host;
  /// As the route makes it.
  http::Url url;
};

bool is_preserved_host_key(const http::Url& url);

/// What someone who purges this URL may have meant on a route with preserve_host: for a URL of the
/// origin, the prefix of all its sites' keys, and for one of a site, its key.
std::optional<std::string> preserved_key_for(const Route& route, const http::Url& url);

}  // namespace dbdcm::policy
