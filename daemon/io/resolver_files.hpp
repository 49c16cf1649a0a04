#pragma once

#include <array>
#include <cstdint>

#include "protocol/dns_search.hpp"

// The system's files about names. These calls wait for the disk.
namespace dbdcm::io {

/// Differs once /etc/resolv.conf or /etc/hosts has been written, replaced, made or removed.
using ResolverFilesVersion = std::array<std::array<std::int64_t, 5>, 2>;
ResolverFilesVersion resolver_files_version();

/// As glibc has it: LOCALDOMAIN and RES_OPTIONS override /etc/resolv.conf, and the default domain
/// is that of the host name.
SearchList system_search_list();

}  // namespace dbdcm::io
