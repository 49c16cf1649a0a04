#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/config/passwords.hpp"
#include "daemon/io/tls.hpp"
#include "net/signer.hpp"
#include "protocol/http/basic_auth.hpp"
#include "protocol/policy/access.hpp"
#include "protocol/policy/balancer.hpp"
#include "protocol/policy/intercept.hpp"
#include "protocol/policy/routes.hpp"
#include "protocol/policy/url_rules.hpp"
#include "protocol/registry/registry.hpp"

namespace dbdcm {

inline constexpr std::uint16_t default_http_port = 3128;
inline constexpr std::uint16_t default_icp_port = 3130;

struct ReverseConfig : policy::Route, policy::BackendSettings {
  Endpoint listen;
  std::optional<std::string> certificate_file;
  std::optional<std::string> key_file;
  bool proxy_protocol = false;
};

struct PeerConfig {
  std::string name;
  std::string host;
  std::uint16_t http_port = default_http_port;
  std::uint16_t icp_port = default_icp_port;
  unsigned weight = 1;
  bool tls = true;
  std::string location;
};

struct ParentConfig {
  std::string host;
  std::uint16_t http_port = default_http_port;
  std::optional<http::Login> login;
  std::optional<std::string> login_file;

  /// The value of Proxy-Authorization, if there is a login.
  std::string authorization;

  HostPort server() const { return {.host = host, .port = http_port}; }
};

/// The [[reverse]] tables that share a listening address. The mirror of a registry has no routes.
struct Site {
  Endpoint listen;
  std::vector<policy::Route> routes;
  std::optional<io::TlsContext> tls;
  /// The load balancers that begin each connection with a PROXY header.
  std::vector<Network> proxy_protocol_senders;

  bool is_mirror() const { return routes.empty(); }
};

/// The settings that SIGHUP replaces. A request keeps those that it began with.
struct ReloadableConfig {
  std::vector<ReverseConfig> reverse;
  std::vector<registry::Registry> registries;
  std::vector<policy::UrlRule> rules;

  bool http2 = true;
  bool proxy_protocol = false;
  std::vector<Network> trusted_proxies;

  std::vector<Network> client_networks;
  std::vector<Network> purgers;
  bool allow_local_origins = false;
  std::vector<std::uint16_t> connect_ports{443};
  std::optional<std::string> password_file;
  std::string realm = "dbdcm";
  std::vector<policy::AccessRule> access_rules;

  std::vector<policy::Domain> intercepted_hosts;
  std::optional<std::string> signer_file;

  std::vector<PeerConfig> peers;
  std::optional<std::string> discover;
  std::optional<std::string> mesh_certificate_file;
  std::optional<std::string> mesh_key_file;
  std::optional<std::string> mesh_ca_file;

  std::vector<ParentConfig> parents;
  bool never_direct = false;
  std::vector<policy::Domain> direct_domains;
  std::optional<std::string> ca_file;
  bool verify = true;
  bool offline = false;

  // Made from the above, and from the files that they name. None of it changes afterwards.
  std::vector<Site> sites;
  /// By origin. What they know of their back ends does change, and a reload forgets it.
  std::map<std::string, std::shared_ptr<policy::Balancer>, std::less<>> balancers;
  std::optional<PasswordHashes> passwords;
  std::optional<io::TlsContext> to_origins;
  std::optional<io::TlsContext> to_siblings;
  std::optional<io::TlsContext> from_siblings;
  std::vector<HostPort> registry_servers;
  /// Null if nothing is intercepted.
  std::shared_ptr<net::Signer> signer;
  /// Set if the mesh's certificate cannot serve both as a client's and as a server's.
  std::optional<Error> mesh_certificate_fault;

  const Site* site_at(const Endpoint& listen) const {
    const auto found = std::ranges::find(sites, listen, &Site::listen);
    return found == sites.end() ? nullptr : &*found;
  }
  policy::ConnectPolicy connect_policy() const {
    return {.ports = connect_ports,
            .intercepted_hosts = intercepted_hosts,
            .registry_servers = registry_servers};
  }
  policy::AccessDecision check_access(const policy::Requester& requester, std::string_view method,
                                      const HostPort& server) const {
    return policy::check_access(access_rules, passwords.has_value(), requester, method, server);
  }
};

using ReloadableConfigPtr = std::shared_ptr<const ReloadableConfig>;

}  // namespace dbdcm
