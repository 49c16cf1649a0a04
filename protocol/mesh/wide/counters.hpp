#pragma once

namespace dbdcm::mesh {

/// What has happened since the driver last asked.
struct WideCounters {
  /// Copies that came or went here. A central directory would be told of each.
  unsigned hint_changes = 0;
  /// Updates that reached this node as an object's root.
  unsigned root_updates = 0;
  unsigned offers_made = 0;
  unsigned offers_declined = 0;
};

}  // namespace dbdcm::mesh
