#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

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
class Rendezvous {
 public:
  Rendezvous() = default;
  explicit Rendezvous(std::span<const Candidate> candidates);

  std::optional<PeerId> owner_of(KeyHash key) const;

 private:
  /// Candidates of equal weight. Among them the highest draw has the highest score, so they can be
  /// compared without taking logarithms.
  struct WeightClass {
    unsigned weight = 0;
    std::vector<std::uint64_t> name_hashes;
    std::vector<PeerId> peers;
  };

  std::vector<WeightClass> classes_;
};

/// Whether `a` would own the key if these two were the only candidates. It allocates nothing.
bool outranks(KeyHash key, const Candidate& a, const Candidate& b);

inline std::optional<PeerId> owner_of(KeyHash key, std::span<const Candidate> candidates) {
  return Rendezvous{candidates}.owner_of(key);
}

}  // namespace dbdcm
