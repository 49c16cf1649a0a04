#pragma once

#include <map>
#include <vector>

#include "protocol/mesh/holdings.hpp"
#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/peers.hpp"

namespace dbdcm::mesh {

/// Tells the directory owners what this node holds. Changes are sent in batches. When a key's owner
/// changes, the key is announced again, at a bounded rate.
class Announcer {
 public:
  static constexpr Duration batch_delay = 2ms;
  static constexpr Duration sweep_interval = 10ms;
  static constexpr std::size_t keys_announced_per_sweep = 200;
  static constexpr std::size_t keys_examined_per_sweep = 2000;

  Announcer(const Peers& peers, Outbox& outbox, Holdings& holdings);

  void add(const icp::Update& update, Instant now);
  void remove(KeyHash key, Instant now);
  /// Drops a DEL that is waiting in a batch. A GET for the key is about to be sent, and the DEL
  /// would arrive after it and undo its listing.
  void cancel_removal(KeyHash key);

  /// A node has come or gone, so the keys that it owned or now owns must be announced again.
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
  /// This many keys at the front of that are of whole objects, and the rest of parts.
  std::size_t whole_unswept_ = 0;
  Instant sweep_at_ = never;
};

}  // namespace dbdcm::mesh
