#pragma once

#include <string_view>
#include <vector>

#include "protocol/icp/message.hpp"

namespace dbdcm::mesh {

/// What a store has for a URL, from the least to the most useful to a sibling.
enum class Holding : std::uint8_t {
  nothing,
  unusable,  // stale, or another variant
  filling,
  fresh,
};

/// What storing one more object would take.
struct FreeSpace {
  bool could_hold_it = true;
  /// How long the next victim has gone unused. Absent while there is room.
  std::optional<Millis> victim_idle;
};

/// What the mesh needs to know of the node's store. Nothing here may block, or call the node.
class Holdings {
 public:
  virtual ~Holdings() = default;
  /// A variant of zero matches any variant.
  virtual Holding holding(std::string_view url, VariantHash variant) = 0;
  virtual std::vector<KeyHash> held_keys() = 0;
  /// The keys that are not among those, because only parts of their objects are held.
  virtual std::vector<KeyHash> partly_held_keys() { return {}; }
  /// Whether some of a large object may be here, where holding() finds nothing.
  virtual bool has_pieces(std::string_view /*url*/) { return false; }
  virtual icp::Parts parts(std::string_view /*url*/) { return {}; }
  virtual bool has_fresh(KeyHash key) = 0;
  virtual FreeSpace free_space(std::uint64_t size) = 0;
  /// The keys that purges have removed since the last call.
  virtual std::vector<KeyHash> take_purged() { return {}; }
  /// Removes every variant, and keeps the fills under way from storing theirs.
  virtual void purge(const icp::Purge& purge) = 0;
  /// Makes all that is stored now stale.
  virtual void distrust_all() = 0;
};

}  // namespace dbdcm::mesh
