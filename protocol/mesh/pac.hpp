#pragma once

#include <span>
#include <string>

#include "base/address.hpp"

namespace dbdcm::mesh {

/// A proxy auto-configuration script that sends each site to one of these proxies, then to two
/// others, then direct. A proxy that leaves the list moves only its own sites.
std::string pac_script(std::span<const Endpoint> proxies);

}  // namespace dbdcm::mesh
