#pragma once

#include "tools/icpctl/report.hpp"

namespace dbdcm::icpctl {

Result<Endpoint> find_admin(const Options& options);

/// One GET of the admin port's JSON API.
Result<Json> ask_admin(const Options& options, std::string_view target);

/// Has the node probe its peers, and returns its list.
Result<Json> probe_peers(const Options& options);

}  // namespace dbdcm::icpctl
