#pragma once

#include "tools/icpctl/squid/access.hpp"

namespace dbdcm::icpctl::squid {

/// Translates the ports, the peers and the choice between parents and origins. Returns false if
/// Squid may never go direct and none of its parents could be translated.
bool write_topology(const std::vector<Directive>& directives, const Acls& acls,
                    const std::vector<SourcedRule>& rules, Draft& draft);

}  // namespace dbdcm::icpctl::squid
