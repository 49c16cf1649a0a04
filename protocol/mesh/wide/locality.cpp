#include "protocol/mesh/wide/locality.hpp"

#include <algorithm>
#include <bit>

#include "base/text.hpp"

namespace dbdcm::mesh {
namespace {

/// A site with more nodes than this is divided, so that no agent has to send an update to many.
constexpr std::size_t widest = 16;
constexpr unsigned bits_per_division = 4;

struct Unplaced {
  Candidate node;
  /// The parts of its location, and the bits of its id, that no level has used yet.
  std::string_view location;
  std::uint64_t bits = 0;
  /// Members with the same label belong to the same part.
  std::uint64_t label = 0;
};

void label_parts(std::vector<Unplaced>& members, bool is_last_level) {
  const bool by_location =
      std::ranges::any_of(members, [](const Unplaced& each) { return !each.location.empty(); });
  const bool has_bits =
      std::ranges::any_of(members, [](const Unplaced& each) { return each.bits != 0; });
  for (Unplaced& member : members) {
    if (is_last_level || (!by_location && (members.size() <= widest || !has_bits))) {
      member.label = member.node.peer;
    } else if (by_location) {
      const auto [first, rest] = split_once(member.location, '/');
      member.label = hash_text(first);
      member.location = rest.value_or("");
    } else {
      member.label = member.bits % (1U << bits_per_division);
      member.bits >>= bits_per_division;
    }
  }
}

}  // namespace

PeerId Locality::Cluster::agent_for(KeyHash key) const {
  auto first = members_.begin();
  auto last = members_.end() - 1;
  // Each round narrows the range by the highest bit in which its first and last ids differ.
  while (first->first != last->first) {
    const std::uint64_t bit = std::bit_floor(first->first ^ last->first);
    const auto ones = std::partition_point(
        first, last, [bit](const auto& member) { return (member.first & bit) == 0; });
    (key & bit) != 0 ? first = ones : last = ones - 1;
  }
  return first->second;
}

Locality::Locality(const Peers& peers) : places_(peers.slots()) {
  std::vector<Unplaced> members;
  members.reserve(peers.owners().size());
  for (const Candidate& node : peers.owners()) {
    members.push_back(
        {.node = node, .location = peers.location(node.peer), .bits = node.name_hash});
  }
  std::ranges::sort(members, {}, [](const Unplaced& member) { return member.node.name_hash; });

  while (members.size() > 1) {
    label_parts(members, leaf_depth() + 1 == deepest);
    Level level;
    std::map<std::uint64_t, std::size_t> part_of;
    std::uint64_t our_label = 0;
    for (const Unplaced& member : members) {
      const std::size_t part = part_of.try_emplace(member.label, part_of.size()).first->second;
      level.parts.resize(part_of.size());
      level.parts[part].add(member.node);
      level.whole.add(member.node);
      places_[member.node.peer] = {.depth = static_cast<std::uint8_t>(leaf_depth()),
                                   .part = static_cast<std::uint16_t>(part)};
      if (member.node.peer == self) our_label = member.label;
    }
    level.ours = part_of.at(our_label);
    if (level.parts.size() > 1) levels_.push_back(std::move(level));
    std::erase_if(members,
                  [our_label](const Unplaced& member) { return member.label != our_label; });
  }
  places_[self] = {.depth = static_cast<std::uint8_t>(leaf_depth())};
}

std::optional<std::size_t> Locality::part_with(unsigned depth, PeerId peer) const {
  const auto meeting = meeting_depth(peer);
  if (!meeting || *meeting < depth) return std::nullopt;
  return *meeting == depth ? places_[peer]->part : levels_[depth].ours;
}

std::optional<unsigned> Locality::meeting_depth(PeerId peer) const {
  return peer < places_.size() && places_[peer] ? std::optional<unsigned>{places_[peer]->depth}
                                                : std::nullopt;
}

}  // namespace dbdcm::mesh
