#pragma once

#include <vector>

#include "daemon/telemetry/log.hpp"
#include "protocol/mesh/peers.hpp"

namespace dbdcm::mesh {

/// Tells the operator when a peer goes down or comes back.
class PeerLog {
 public:
  /// It looks at every peer, and so does nothing if it has done that a moment ago.
  void report_changes(const Peers& peers, Instant now) {
    if (now < next_look_) return;
    next_look_ = now + 100ms;
    was_up_.resize(peers.slots(), true);
    for (const PeerId peer : peers.in_listed_order()) {
      if (was_up_[peer] == peers[peer].up) continue;
      was_up_[peer] = peers[peer].up;
      const icp::NodeRecord& record = peers.record(peer);
      log::info("peer {} at {} is {}", quote(record.name), record.icp.text(),
                peers[peer].up ? "up" : "down");
    }
  }

 private:
  std::vector<bool> was_up_;
  Instant next_look_;
};

}  // namespace dbdcm::mesh
