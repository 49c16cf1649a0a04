#pragma once

#include "tools/icpctl/squid/acls.hpp"

namespace dbdcm::icpctl::squid {

struct SourcedRule : policy::AccessRule {
  std::string source;
};

/// Squid's access lines as our rules. Where a line has no exact equivalent, an allow is narrowed or
/// left out and a deny is widened, so the rules never let through what Squid would not.
std::vector<SourcedRule> translate_access(const std::vector<Directive>& directives,
                                          const Acls& acls, Draft& draft);

/// Writes the rules, and the keys of [access] that follow from them.
void write_access(const std::vector<SourcedRule>& rules, bool allows_purge, Draft& draft);

/// The hosts for which a reverse listener accepts any request from anyone. An empty list means all
/// hosts, and no list means none.
std::optional<std::vector<policy::Domain>> public_hosts(const std::vector<SourcedRule>& rules,
                                                        std::uint16_t port);

}  // namespace dbdcm::icpctl::squid
