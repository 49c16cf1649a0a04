#pragma once

#include <span>

#include "protocol/failure.hpp"
#include "protocol/http/message.hpp"
#include "protocol/policy/matchers.hpp"
#include "protocol/registry/registry.hpp"

// Which CONNECTs are intercepted, and what may be asked inside them.
namespace dbdcm::policy {

/// The servers of these registries that speak HTTPS, each once.
std::vector<HostPort> https_servers(std::span<const registry::Registry> registries);

/// What the operator has said about CONNECT.
struct ConnectPolicy {
  std::span<const std::uint16_t> ports;
  std::span<const Domain> intercepted_hosts;
  /// From https_servers().
  std::span<const HostPort> registry_servers;

  /// A registry's port is open for its own host only.
  bool allows_port_of(const HostPort& server) const;
  /// A listed host is intercepted on every port, and a registry's host on the registry's.
  bool intercepts(const HostPort& server) const;
};

/// Whether a client's SNI names the host to which it has asked to connect.
bool sni_agrees(std::string_view sni, std::string_view host);

/// The URL of a request that came inside a CONNECT to `server`. A request that names any other
/// server is refused with 421, since access was granted and a certificate shown for this one only.
Result<http::Url, Failure> intercepted_url(const HostPort& server,
                                           const http::RequestHead& request);

}  // namespace dbdcm::policy
