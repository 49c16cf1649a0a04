#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tools/icpctl/squid/access.hpp"

namespace dbdcm::icpctl::squid {
namespace {

using policy::AccessRule;
using policy::Action;

constexpr std::size_t most_connect_ports = 64;

template <class T>
std::vector<std::string> texts_of(const std::vector<T>& items) {
  std::vector<std::string> texts;
  std::set<std::string> seen;
  for (const T& item : items) {
    if constexpr (std::is_same_v<T, std::string>) {
      if (seen.insert(item).second) texts.push_back(item);
    } else {
      if (seen.insert(item.text()).second) texts.push_back(item.text());
    }
  }
  return texts;
}

bool covers_method(const AccessRule& rule, std::string_view method) {
  const auto is_it = [method](const std::string& each) {
    return equals_ignoring_case(each, method);
  };
  return (rule.methods.empty() || std::ranges::any_of(rule.methods, is_it)) &&
         std::ranges::none_of(rule.except_methods, is_it);
}

bool covers_port(const AccessRule& rule, std::uint16_t port) {
  const auto has_it = [port](policy::PortRange each) { return each.contains(port); };
  return (rule.ports.empty() || std::ranges::any_of(rule.ports, has_it)) &&
         std::ranges::none_of(rule.except_ports, has_it);
}

bool is_for_everyone(const AccessRule& rule) {
  return rule.clients.empty() && rule.except_clients.empty() && rule.users.empty();
}

bool is_for_every_host(const AccessRule& rule) {
  return rule.domains.empty() && rule.except_domains.empty();
}

/// The rules decide on each tunnel, so this list only needs to include every port that they may
/// allow.
void write_connect_ports(const std::vector<SourcedRule>& rules, Draft& draft) {
  std::vector<const AccessRule*> deciding;
  for (const AccessRule& rule : rules) {
    if (covers_method(rule, "CONNECT") &&
        (rule.action == Action::allow || (is_for_everyone(rule) && is_for_every_host(rule)))) {
      deciding.push_back(&rule);
    }
  }
  std::vector<std::uint16_t> ports;
  for (std::uint16_t port = 1; port != 0 && ports.size() <= most_connect_ports; ++port) {
    const auto first = std::ranges::find_if(
        deciding, [port](const AccessRule* rule) { return covers_port(*rule, port); });
    if (first != deciding.end() && (*first)->action == Action::allow) ports.push_back(port);
  }
  if (ports.size() <= most_connect_ports)
    return draft.set("access.connect_ports", fmt::format("[{}]", fmt::join(ports, ", ")));
  draft.note(
      "CONNECT was open to many ports, and now is to 443 alone; add others to "
      "access.connect_ports");
}

/// access.purge lists only addresses, so translation stops at the first rule that might deny one of
/// them.
std::vector<Network> purgers_of(const std::vector<SourcedRule>& rules) {
  std::vector<Network> purgers;
  for (const AccessRule& rule : rules) {
    if (!covers_method(rule, "PURGE") || !covers_port(rule, 80)) continue;
    if (rule.action == Action::deny) break;
    if (!rule.login && rule.except_clients.empty() && rule.ports.empty() &&
        is_for_every_host(rule)) {
      purgers.insert(purgers.end(), rule.clients.begin(), rule.clients.end());
    }
  }
  return purgers;
}

}  // namespace

void write_access(const std::vector<SourcedRule>& rules, bool allows_purge, Draft& draft) {
  std::vector<Network> clients;
  for (const SourcedRule& rule : rules) {
    Draft::Table& table =
        draft.add("acl", rule.source).set("action", quote(policy::action_names[rule.action]));
    const auto write = [&](const std::string& key, const auto& items) {
      if (!items.empty()) table.set(key, toml_list(texts_of(items)));
    };
    write("clients", rule.clients);
    write("except_clients", rule.except_clients);
    write("domains", rule.domains);
    write("except_domains", rule.except_domains);
    write("ports", rule.ports);
    write("except_ports", rule.except_ports);
    write("methods", rule.methods);
    write("except_methods", rule.except_methods);
    write("users", rule.users);
    if (rule.action == Action::deny) continue;
    if (!rule.login && draft.has("access.password_file")) table.set("login", "false");
    clients.insert(clients.end(), rule.clients.begin(), rule.clients.end());
    if (rule.clients.empty())
      clients.insert(clients.end(), {*Network::parse("0.0.0.0/0"), *Network::parse("::/0")});
  }
  draft.set("access.clients", toml_list(texts_of(clients)));
  draft.set("access.purge",
            toml_list(texts_of(allows_purge ? purgers_of(rules) : std::vector<Network>{})));
  write_connect_ports(rules, draft);
  const auto denies_hosts = [](const AccessRule& rule) {
    return !(rule.action == Action::deny ? rule.domains : rule.except_domains).empty();
  };
  if (std::ranges::any_of(rules, denies_hosts)) {
    draft.note(
        "a URL with an address for its host is not looked up in reverse DNS; deny such addresses "
        "by name");
  }
}

std::optional<std::vector<policy::Domain>> public_hosts(const std::vector<SourcedRule>& rules,
                                                        std::uint16_t port) {
  std::vector<policy::Domain> hosts;
  for (const AccessRule& rule : rules) {
    const bool only_tunnels = rule.methods.size() == 1 && covers_method(rule, "CONNECT");
    if (only_tunnels || !covers_port(rule, port)) continue;
    if (rule.action == Action::deny) break;
    if (!is_for_everyone(rule) || rule.login || !rule.methods.empty() ||
        !rule.except_methods.empty() || !rule.except_domains.empty())
      continue;
    if (rule.domains.empty()) return std::vector<policy::Domain>{};
    hosts.insert(hosts.end(), rule.domains.begin(), rule.domains.end());
  }
  return hosts.empty() ? std::nullopt : std::optional{hosts};
}

}  // namespace dbdcm::icpctl::squid
