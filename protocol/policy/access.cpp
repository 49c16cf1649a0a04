#include "protocol/policy/access.hpp"

namespace dbdcm::policy {
namespace {

template <class Item, class Test>
bool selects(const std::vector<Item>& listed, const std::vector<Item>& excepted, Test test) {
  return (listed.empty() || std::ranges::any_of(listed, test)) &&
         std::ranges::none_of(excepted, test);
}

bool applies(const AccessRule& rule, const Address& client, std::string_view method,
             const HostPort& server) {
  return selects(rule.clients, rule.except_clients,
                 [&](const Network& each) { return each.contains(client); }) &&
         selects(rule.domains, rule.except_domains,
                 [&](const Domain& each) { return each.contains(server.host); }) &&
         selects(rule.ports, rule.except_ports,
                 [&](PortRange each) { return each.contains(server.port); }) &&
         // Methods are compared without regard to case, since some servers accept any.
         selects(rule.methods, rule.except_methods,
                 [&](const std::string& each) { return equals_ignoring_case(each, method); });
}

}  // namespace

AccessDecision check_access(std::span<const AccessRule> rules, bool has_passwords,
                            const Requester& requester, std::string_view method,
                            const HostPort& server) {
  using Kind = AccessDecision::Kind;
  const bool is_anonymous = has_passwords && requester.user.empty();
  std::size_t number = 0;
  for (const AccessRule& rule : rules) {
    ++number;
    if (!applies(rule, requester.address, method, server)) continue;
    if (!rule.users.empty()) {
      if (is_anonymous) return {.kind = Kind::needs_login, .rule = number};
      if (std::ranges::find(rule.users, requester.user) == rule.users.end()) continue;
    }
    if (rule.action == Action::deny) return {.kind = Kind::denied, .rule = number};
    return {.kind = is_anonymous && rule.login ? Kind::needs_login : Kind::allowed, .rule = number};
  }
  if (std::ranges::count(rules, Action::allow, &AccessRule::action) > 0)
    return {.kind = Kind::denied};
  return {.kind = is_anonymous ? Kind::needs_login : Kind::allowed};
}

}  // namespace dbdcm::policy
