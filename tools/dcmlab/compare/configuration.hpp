#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>

#include "base/address.hpp"
#include "base/result.hpp"
#include "tools/dcmlab/compare/options.hpp"

// The configuration files of the nodes that a comparison starts.
namespace dbdcm::lab {

/// Each node has a loopback address to itself, since Squid tells its peers apart by address.
inline constexpr std::uint16_t node_http_port = 24128;
inline constexpr std::uint16_t node_admin_port = 24129;
inline constexpr std::uint16_t node_icp_port = 24130;

std::string dbdcmd_configuration(std::string_view mode, std::span<const Address> hosts,
                                 std::size_t place, const NodeOptions& options);

/// Keys such as "cache.memory", with their values in TOML.
using DaemonKeys = std::map<std::string, std::string>;

/// The same from the caller's keys. It adds only the name, the mode, the peers and `settings`.
std::string dbdcmd_configuration(DaemonKeys keys, std::string_view mode,
                                 std::span<const Address> hosts, std::size_t place,
                                 const std::vector<std::string>& settings);

std::string squid_configuration(std::span<const Address> hosts, std::size_t place,
                                const NodeOptions& options);

/// Refuses a setting that is not KEY=VALUE, or that would take a node off loopback or out of the
/// experiment. The daemon judges the rest.
std::optional<Error> check_setting(std::string_view setting);

}  // namespace dbdcm::lab
