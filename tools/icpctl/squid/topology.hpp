#pragma once

#include "tools/icpctl/squid/access.hpp"

namespace dbdcm::icpctl::squid {

/// Carries over the ports, the peers and the way out. Returns false if Squid may never go direct
/// and none of its parents could be carried over.
bool write_topology(const std::vector<Directive>& directives, const Acls& acls,
                    const std::vector<SourcedRule>& rules, Draft& draft);

}  // namespace dbdcm::icpctl::squid
