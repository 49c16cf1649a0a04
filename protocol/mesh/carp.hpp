#pragma once

#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "protocol/mesh/peers.hpp"

namespace dbdcm::mesh {

struct CarpMember {
  std::string_view name;
  unsigned weight = 1;
};

/// The places in `members`, best first, as Squid's CARP ranks them for this URL. Squid's result
/// depends on the order of the members, so ours does too. A share under 0.1% is left out.
std::vector<std::size_t> carp_ranking(std::string_view url, std::span<const CarpMember> members);

/// The members that rank above this node for the URL, best first.
std::vector<PeerId> members_above_us(const Peers& peers, std::string_view url);

}  // namespace dbdcm::mesh
