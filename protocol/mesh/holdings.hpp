#pragma once

#include <string_view>
#include <vector>

#include "directory/hash.hpp"

namespace dbdcm::mesh {

/// In rising order of use to a sibling.
enum class Holding : std::uint8_t {
  nothing,
  unusable,  // stale, or another variant
  filling,
  fresh,
};

/// What the mesh needs to know of the node's store. Both answers must come from memory.
class Holdings {
 public:
  virtual ~Holdings() = default;
  /// A variant of zero stands for any.
  virtual Holding holding(std::string_view url, VariantHash variant) = 0;
  virtual std::vector<KeyHash> held_keys() = 0;
};

}  // namespace dbdcm::mesh
