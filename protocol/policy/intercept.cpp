#include "protocol/policy/intercept.hpp"

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::policy {
namespace {

constexpr std::uint16_t https_port = 443;

/// An IPv6 address has several spellings.
bool is_same_host(std::string_view a, std::string_view b) {
  if (a == b) return true;
  const auto address = Address::parse(a);
  return address && address == Address::parse(b);
}

bool is_same_server(const HostPort& a, const HostPort& b) {
  return a.port == b.port && is_same_host(a.host, b.host);
}

bool is_among(std::span<const HostPort> servers, const HostPort& server) {
  return std::ranges::any_of(servers,
                             [&](const HostPort& each) { return is_same_server(each, server); });
}

Failure misdirected(std::string_view what, const HostPort& server) {
  Failure failure = refused(
      fmt::format("its {} does not name https://{}, as its CONNECT did", what, server.text()));
  failure.status = 421;
  return failure;
}

}  // namespace

std::vector<HostPort> https_servers(std::span<const registry::Registry> registries) {
  std::vector<HostPort> servers;
  for (const registry::Registry& table : registries) {
    for (const http::Url& place : table.places()) {
      if (place.is_https() && !is_among(servers, place.server())) servers.push_back(place.server());
    }
  }
  return servers;
}

bool ConnectPolicy::allows_port_of(const HostPort& server) const {
  return std::ranges::count(ports, server.port) > 0 || is_among(registry_servers, server);
}

bool ConnectPolicy::intercepts(const HostPort& server) const {
  return any_contains(intercepted_hosts, server.host) || is_among(registry_servers, server);
}

bool sni_agrees(std::string_view sni, std::string_view host) {
  if (sni.ends_with('.')) sni.remove_suffix(1);
  // RFC 6066 forbids an address here, but some clients send one.
  if (sni.starts_with('[') && sni.ends_with(']')) sni = sni.substr(1, sni.size() - 2);
  return is_same_host(lowercase(sni), host);
}

Result<http::Url, Failure> intercepted_url(const HostPort& server,
                                           const http::RequestHead& request) {
  if (request.method == "CONNECT") return refused("a CONNECT cannot go inside an intercepted one");
  if (const auto host = request.fields.first("Host")) {
    const auto named = HostPort::parse(*host, https_port);
    if (!named || !is_same_server(*named, server)) return misdirected("Host field", server);
  }
  std::string path = request.target;
  if (!path.starts_with('/')) {
    const auto absolute = http::Url::parse(path);
    if (!absolute) return refused("its target is neither a path nor a URL");
    if (!absolute->is_https() || !is_same_server(absolute->server(), server))
      return misdirected("target", server);
    path = absolute->path();
  }
  auto url = http::Url::parse(fmt::format("https://{}{}", server.exact_text(), path));
  if (!url) return refused(url.error().message);
  return std::move(*url);
}

}  // namespace dbdcm::policy
