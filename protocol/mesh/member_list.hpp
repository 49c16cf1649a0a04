#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <boost/unordered/unordered_flat_map.hpp>

#include "directory/owner.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::mesh {

inline constexpr std::size_t most_members = 10'000;

/// A node as the operator or DNS lists it.
struct Member {
  icp::NodeRecord node;
  /// Its share of the directory, or in CARP mode of the objects.
  unsigned weight = 1;
  /// Empty if the list does not say.
  std::string location;
  bool operator==(const Member&) const = default;
};

/// The members in their listed order, with indexes to find one. It never changes, so all the nodes
/// of a simulation can share one.
class MemberList {
 public:
  using Place = std::uint16_t;

  /// If two members have the same name, the first counts. If two have the same endpoint, the last
  /// does.
  explicit MemberList(const std::vector<Member>& members);

  std::size_t size() const { return members_.size(); }
  const std::shared_ptr<const Member>& member(Place place) const { return members_[place]; }
  std::uint64_t name_hash(Place place) const { return name_hashes_[place]; }

  std::optional<Place> at(const Endpoint& endpoint) const;
  std::optional<Place> with_id(std::uint64_t name_hash) const;
  std::size_t count_at(const Address& address) const;
  /// The key's owner when all members are up.
  std::optional<Place> owner(KeyHash key) const { return everyone_.owner_of(key); }

 private:
  struct EndpointHash {
    std::size_t operator()(const Endpoint& endpoint) const;
  };

  std::vector<std::shared_ptr<const Member>> members_;
  std::vector<std::uint64_t> name_hashes_;
  Rendezvous everyone_;
  std::vector<Address> sorted_addresses_;
  boost::unordered_flat_map<Endpoint, Place, EndpointHash> by_endpoint_;
  boost::unordered_flat_map<std::uint64_t, Place> by_name_hash_;
};

}  // namespace dbdcm::mesh
