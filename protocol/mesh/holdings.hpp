#pragma once

#include <string_view>
#include <vector>

#include "protocol/icp/message.hpp"

namespace dbdcm::mesh {

/// In rising order of use to a sibling.
enum class Holding : std::uint8_t {
  nothing,
  unusable,  // stale, or another variant
  filling,
  fresh,
};

/// What the mesh needs to know of the node's store. Nothing here may block, or call the node.
class Holdings {
 public:
  virtual ~Holdings() = default;
  /// A variant of zero stands for any.
  virtual Holding holding(std::string_view url, VariantHash variant) = 0;
  virtual std::vector<KeyHash> held_keys() = 0;
  /// Removes every variant, and keeps the fills under way from storing theirs.
  virtual void purge(const icp::Purge& purge) = 0;
  /// Makes all that is stored now stale.
  virtual void distrust_all() = 0;
};

}  // namespace dbdcm::mesh
