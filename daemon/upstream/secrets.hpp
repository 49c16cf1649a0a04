#pragma once

#include <array>

#include "base/expiring_map.hpp"

namespace dbdcm::upstream {

/// What this process knows that nobody else may. None of it is ever written anywhere. Any thread
/// may use it.
class Secrets {
 public:
  Secrets();

  /// A name for the text that gives nothing away, and that only this process can make.
  std::string seal(std::string_view text) const;
  /// What this node shows the sibling with that hash of its name, to prove that it is a node.
  std::uint64_t proof_for(std::uint64_t sibling) const;

  /// The Authorization that a registry takes, by the seal of its origin, a scope and a credential.
  ExpiringMap<std::string> tokens{4096};

 private:
  std::array<unsigned char, 32> key_{};
};

}  // namespace dbdcm::upstream
