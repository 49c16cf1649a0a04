#include "protocol/policy/forwarded.hpp"

#include "base/text.hpp"

namespace dbdcm::policy {
namespace {

/// Reads an address with or without quotes, brackets and a port (RFC 7239 §6).
std::optional<Address> forwarded_address(std::string_view text) {
  if (text.size() > 1 && text.front() == '"' && text.back() == '"') {
    text = text.substr(1, text.size() - 2);
  }
  if (const auto address = Address::parse(text)) return address;
  const auto with_port = HostPort::parse(text, 80);
  return with_port ? Address::parse(with_port->host) : std::nullopt;
}

std::string_view for_parameter(std::string_view element) {
  for (const std::string_view pair : split_list(element, ';')) {
    const auto [name, value] = split_once(pair, '=');
    if (equals_ignoring_case(name, "for")) return value.value_or("");
  }
  return {};
}

}  // namespace

std::vector<std::optional<Address>> clients_behind(const Address& sender,
                                                   const http::Fields& request,
                                                   std::span<const Network> trusted_proxies) {
  if (!any_contains(trusted_proxies, sender)) return {sender};
  std::vector<std::optional<Address>> clients;
  for (const std::string_view name : {"X-Forwarded-For", "Forwarded", "X-Real-IP"}) {
    if (!request.has(name)) continue;
    std::optional<Address> client;
    for (std::vector hops = request.list(name); !hops.empty(); hops.pop_back()) {
      // A quote that the client has left open would swallow what the proxy appended.
      if (hops.back().find(',') != std::string_view::npos) {
        client.reset();
        break;
      }
      client = forwarded_address(name == "Forwarded" ? for_parameter(hops.back()) : hops.back());
      if (!client || !any_contains(trusted_proxies, *client)) break;
    }
    clients.push_back(client);
  }
  if (clients.empty()) clients.emplace_back(sender);
  return clients;
}

}  // namespace dbdcm::policy
