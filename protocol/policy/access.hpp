#pragma once

#include <vector>

#include "base/address.hpp"
#include "base/names.hpp"
#include "protocol/policy/matchers.hpp"

// Who may ask the forward proxy for what.
namespace dbdcm::policy {

enum class Action : std::uint8_t { allow, deny };
inline constexpr auto action_names = names<Action>("allow", "deny");

/// A rule applies to a request that matches each of its non-empty lists and none of its exceptions.
struct AccessRule {
  Action action = Action::deny;
  std::vector<Network> clients;
  std::vector<Network> except_clients;
  std::vector<Domain> domains;
  std::vector<Domain> except_domains;
  std::vector<PortRange> ports;
  std::vector<PortRange> except_ports;
  std::vector<std::string> methods;
  std::vector<std::string> except_methods;
  std::vector<std::string> users;
  /// Whether the clients that it allows must log in, if passwords are configured.
  bool login = true;
};

struct Requester {
  Address address;
  /// Empty unless the right password came with it.
  std::string user;
};

struct AccessDecision {
  enum class Kind : std::uint8_t { allowed, denied, needs_login };

  Kind kind;
  /// The number of the rule that decided, from 1. Zero if none did.
  std::size_t rule = 0;
};

/// The first rule that applies decides. If none does, the request is denied, unless all rules deny.
AccessDecision check_access(std::span<const AccessRule> rules, bool has_passwords,
                            const Requester& requester, std::string_view method,
                            const HostPort& server);

}  // namespace dbdcm::policy
