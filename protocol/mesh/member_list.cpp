#include "protocol/mesh/member_list.hpp"

#include <algorithm>
#include <bit>

#include "base/check.hpp"

namespace dbdcm::mesh {

MemberList::MemberList(const std::vector<Member>& members) {
  check(members.size() <= most_members, "a mesh within the limit");
  std::vector<Candidate> candidates;
  for (const Member& member : members) {
    const auto place = static_cast<Place>(members_.size());
    const std::uint64_t name_hash = hash_text(member.node.name);
    if (!by_name_hash_.emplace(name_hash, place).second) continue;
    members_.push_back(std::make_shared<const Member>(member));
    name_hashes_.push_back(name_hash);
    candidates.push_back({.peer = place, .name_hash = name_hash, .weight = member.weight});
    sorted_addresses_.push_back(member.node.icp.address);
    by_endpoint_[member.node.icp] = place;
  }
  std::ranges::sort(sorted_addresses_);
  everyone_ = Rendezvous{candidates};
}

std::optional<MemberList::Place> MemberList::at(const Endpoint& endpoint) const {
  const auto found = by_endpoint_.find(endpoint);
  return found == by_endpoint_.end() ? std::nullopt : std::optional{found->second};
}

std::optional<MemberList::Place> MemberList::with_id(std::uint64_t name_hash) const {
  const auto found = by_name_hash_.find(name_hash);
  return found == by_name_hash_.end() ? std::nullopt : std::optional{found->second};
}

std::size_t MemberList::count_at(const Address& address) const {
  return std::ranges::equal_range(sorted_addresses_, address).size();
}

std::size_t MemberList::EndpointHash::operator()(const Endpoint& endpoint) const {
  const auto halves = std::bit_cast<std::array<std::uint64_t, 2>>(endpoint.address.mapped());
  return scramble(halves[0] + endpoint.port) ^ halves[1];
}

}  // namespace dbdcm::mesh
