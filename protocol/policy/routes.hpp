#pragma once

#include <vector>

#include "protocol/http/url.hpp"
#include "protocol/policy/forwarded.hpp"
#include "protocol/policy/matchers.hpp"

// Maps between the URLs that the clients of a reverse listener use and the URLs of its origins.
namespace dbdcm::policy {

struct Route {
  /// Empty for any host.
  std::vector<Domain> hosts;
  /// The path prefix that clients use. It ends in a slash, and is replaced by the origin's path.
  std::string path = "/";
  http::Url origin;
  bool preserve_host = false;
  bool rewrite_links = false;
  /// Clients that are believed when they say for whom they ask, for which host and by which scheme.
  std::vector<Network> trusted_proxies;
  RealIpHeader real_ip_header = RealIpHeader::any;

  bool serves_host(std::string_view host) const {
    return hosts.empty() || any_contains(hosts, host);
  }
  /// `target` is a path and query that this route was chosen for.
  http::Url url_for(std::string_view target) const;
};

/// A route that names the host comes before one that does not, and then the longest path wins.
const Route* choose_route(std::span<const Route> routes, std::string_view host,
                          std::string_view target);

/// Whether an origin might read a path as leading out of a folder, and so out of its route.
bool climbs(std::string_view target);

/// A URL prefix at an origin, and the prefix that stands for it at a listener. Both end in a slash.
struct Alias {
  std::string theirs;
  std::string ours;
};

/// How a client that knows the listener as `own` reaches each origin. The longest `theirs` is
/// first.
std::vector<Alias> aliases_of(std::span<const Route> routes, const http::Url& own);

/// An origin that knows its site as `host` puts that name before its own path, with either scheme.
std::vector<Alias> aliases_of_site(const Route& route, std::string_view host);

std::optional<std::string> through_alias(std::span<const Alias> aliases, std::string_view url);

}  // namespace dbdcm::policy
