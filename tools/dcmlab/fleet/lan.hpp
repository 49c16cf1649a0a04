#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::lab::fleet {

/// The paths of iproute2's programs.
struct LinkTools {
  std::string ip;
  std::string tc;
};
Result<LinkTools> find_link_tools();

struct Host {
  Address address;
  /// Its network namespace.
  net::Descriptor space;
};

/// Hosts on one bridge, which has a namespace of its own.
struct Lan {
  net::Descriptor bridge;
  std::vector<Host> hosts;
};

/// Makes a host for each rate, up to 254, and caps its link at so many bits a second each way.
Result<Lan> make_lan(const LinkTools& tools, std::span<const std::uint64_t> rates);

}  // namespace dbdcm::lab::fleet
