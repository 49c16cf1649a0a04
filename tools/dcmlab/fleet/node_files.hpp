#pragma once

#include <span>
#include <string>

#include "base/address.hpp"
#include "tools/dcmlab/fleet/options.hpp"

// The configuration files of a fleet's caches. Each takes clients on its host's loopback.
namespace dbdcm::lab::fleet {

/// The daemon's defaults, with a disk tier in `disk`. An empty `access_log` leaves that log off.
std::string dbdcmd_file(const Options& options, std::string_view mode,
                        std::span<const Address> nodes, std::size_t place, const std::string& disk,
                        const std::string& access_log);

/// In parent mode the last of `caches` is the parent.
std::string squid_file(const Options& options, std::string_view mode,
                       std::span<const Address> caches, std::size_t place);

}  // namespace dbdcm::lab::fleet
