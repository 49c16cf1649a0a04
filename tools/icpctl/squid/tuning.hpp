#pragma once

#include "tools/icpctl/squid/acls.hpp"

namespace dbdcm::icpctl::squid {

/// Carries over the cache's sizes and rules, the timeouts and the log, and notes every directive
/// that neither this nor the other parts know.
void write_tuning(const std::vector<Directive>& directives, const Acls& acls, Draft& draft);

}  // namespace dbdcm::icpctl::squid
