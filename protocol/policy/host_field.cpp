#include "protocol/policy/host_field.hpp"

#include "base/address.hpp"
#include "base/text.hpp"

namespace dbdcm::policy {

std::optional<std::string> canonical_host(std::string_view text, bool is_https) {
  const std::uint16_t default_port = is_https ? 443 : 80;
  const auto server = HostPort::parse(text, default_port);
  if (!server) return std::nullopt;
  std::string host = server->bracketed_host();
  if (server->port != default_port) host.append(":").append(std::to_string(server->port));
  return host;
}

bool is_site_name(std::string_view host) {
  const std::string_view name = split_once(host, ':').before;
  return !name.starts_with('[') && name != "localhost" && std::ranges::any_of(name, is_alpha);
}

}  // namespace dbdcm::policy
