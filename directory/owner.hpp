#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "directory/hash.hpp"

namespace dbdcm {

/// A node's place in our own list of peers. It means nothing to another node.
using PeerId = std::uint16_t;

struct Candidate {
  PeerId peer = 0;
  std::uint64_t name_hash = 0;
  unsigned weight = 1;
};

/// Weighted rendezvous hashing: the result does not depend on the order of the candidates, and
/// taking one away moves only its own keys. There is no owner if every weight is zero.
std::optional<PeerId> owner_of(KeyHash key, std::span<const Candidate> candidates);

}  // namespace dbdcm
