#include "protocol/policy/forwarded.hpp"

#include "base/text.hpp"

namespace dbdcm::policy {
namespace {

std::string_view without_quotes(std::string_view text) {
  const bool has_quotes = text.size() > 1 && text.front() == '"' && text.back() == '"';
  return has_quotes ? text.substr(1, text.size() - 2) : text;
}

/// Reads an address with or without quotes, brackets and a port (RFC 7239 §6).
std::optional<Address> forwarded_address(std::string_view text) {
  text = without_quotes(text);
  if (const auto address = Address::parse(text)) return address;
  const auto with_port = HostPort::parse(text, 80);
  return with_port ? Address::parse(with_port->host) : std::nullopt;
}

}  // namespace

void keep_only(RealIpHeader header, http::Fields& request) {
  if (header == RealIpHeader::any) return;
  request.extract_if([header](const http::Field& field) {
    if (equals_ignoring_case(field.name, real_ip_header_names[header])) return false;
    return http::is_one_of(field.name, {"X-Forwarded-For", "Forwarded", "X-Real-IP"}) ||
           (header == RealIpHeader::forwarded &&
            starts_with_ignoring_case(field.name, "X-Forwarded-"));
  });
}

std::string_view forwarded_parameter(std::string_view element, std::string_view name) {
  for (const std::string_view pair : split_list(element, ';')) {
    const auto [its_name, value] = split_once(pair, '=');
    if (equals_ignoring_case(its_name, name)) return without_quotes(value.value_or(""));
  }
  return {};
}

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
      client = forwarded_address(name == "Forwarded" ? forwarded_parameter(hops.back(), "for")
                                                     : hops.back());
      if (!client || !any_contains(trusted_proxies, *client)) break;
    }
    clients.push_back(client);
  }
  if (clients.empty()) clients.emplace_back(sender);
  return clients;
}

std::optional<Address> agreed_client(const Address& sender, const http::Fields& request,
                                     std::span<const Network> trusted_proxies) {
  const auto clients = clients_behind(sender, request, trusted_proxies);
  const bool agree = std::ranges::adjacent_find(clients, std::not_equal_to{}) == clients.end();
  return agree && clients.front() != sender ? clients.front() : std::nullopt;
}

}  // namespace dbdcm::policy
