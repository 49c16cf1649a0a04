#pragma once

#include "tools/icpctl/setup/endpoints.hpp"

// The environment variables by which tools find a node.
namespace dbdcm::icpctl {

using Variables = std::vector<std::pair<std::string, std::string>>;

/// The forward proxy, which the node must have, and the roots that interception needs.
Variables proxy_variables(const Endpoints& node);
/// The first mirror of each kind for which a tool has a variable.
Variables mirror_variables(const Endpoints& node);
/// Commands for a POSIX shell.
std::string as_exports(const Variables& variables);

std::string proxy_url(const Endpoints& node);
/// The hosts that should not go through the proxy: this machine, the mirrors, and those in the
/// present NO_PROXY.
std::string direct_hosts(const Endpoints& node);
/// Without its final slash.
std::string base_of(const Endpoints::Mirror& mirror);

}  // namespace dbdcm::icpctl
