#pragma once

#include <map>
#include <vector>

#include "protocol/mesh/holdings.hpp"
#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/peers.hpp"

namespace dbdcm::mesh {

/// Tells owners what this node holds: in batches as it changes, and all over again, at a bounded
/// rate, for the keys whose owner has changed.
class Announcer {
 public:
  static constexpr Duration batch_delay = 2ms;
  static constexpr Duration sweep_interval = 10ms;
  static constexpr std::size_t keys_announced_per_sweep = 200;
  static constexpr std::size_t keys_examined_per_sweep = 2000;

  Announcer(const Peers& peers, Outbox& outbox, Holdings& holdings);

  void add(const icp::Update& update, Instant now);
  void remove(KeyHash key, Instant now);
  /// A GET is about to overtake the batch, so an older DEL must not follow it.
  void cancel_removal(KeyHash key);

  /// The keys that this node owned, or owns now, need announcing again.
  void on_owner_changed(const Candidate& changed, Instant now);
  void announce_everything(Instant now);

  void on_timer(Instant now);
  Instant deadline() const { return std::min(flush_at_, sweep_at_); }

 private:
  struct Batch {
    std::vector<icp::Update> added;
    std::vector<icp::Update> removed;
  };

  Batch* batch_for(KeyHash key, Instant now);
  void flush(PeerId owner, Batch& batch);
  void restart_sweep(Instant now);
  void sweep(Instant now);
  bool has_moved(KeyHash key) const;

  const Peers& peers_;
  Outbox& outbox_;
  Holdings& holdings_;
  std::map<PeerId, Batch> batches_;
  Instant flush_at_ = never;
  Instant flushed_at_;

  std::vector<Candidate> changed_owners_;
  bool everything_ = false;
  std::optional<std::vector<KeyHash>> unswept_;
  Instant sweep_at_ = never;
};

}  // namespace dbdcm::mesh
