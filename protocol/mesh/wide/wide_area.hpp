#pragma once

#include "directory/digest.hpp"
#include "protocol/mesh/wide/hinter.hpp"
#include "protocol/mesh/wide/locator.hpp"
#include "protocol/mesh/wide/replicator.hpp"

namespace dbdcm::mesh {

/// The parts of a node that work in the background, between sites. Each is idle unless the settings
/// ask for it.
class WideArea {
 public:
  WideArea(const Settings& settings, Peers& peers, Outbox& outbox, Holdings& holdings,
           std::span<HintTable::Set> hint_memory);

  /// Who has the URL by our hints or digests, nearest first. It sends nothing.
  std::vector<PeerId> likely_holders(std::string_view url) const;
  void on_false_hit(KeyHash key, PeerId holder, Instant now);

  void on_stored(std::string_view url, Instant now);
  void on_gone(KeyHash key, Instant now);
  /// The store has loaded the copies of an earlier run. For a digest, their URLs must be supplied
  /// as well.
  void on_store_loaded(Instant now);
  void on_peer_changed(PeerId peer, Instant now);
  void on_peer_ended(PeerId peer);
  /// Returns false for a message that is not one of its own.
  bool on_message(PeerId from, const icp::Message& message, bool is_being_fetched, Instant now);
  void on_timer(Instant now);
  Instant deadline() const;

  /// Null except in digest mode.
  const CountingDigest* own_digest() const { return own_digest_ ? &*own_digest_ : nullptr; }
  /// The driver fetches each live peer's digest every `digest_interval` and passes it here. A null
  /// digest removes the one that we have.
  void on_digest(const icp::NodeRecord& peer, std::shared_ptr<const Digest> digest);
  std::size_t digests() const { return digests_.size(); }

  Replicator& replicator() { return replicator_; }
  WideCounters take_counters() { return std::exchange(counters_, {}); }

 private:
  const Settings& settings_;
  Peers& peers_;
  WideCounters counters_;
  LocalityCache locality_{peers_};
  Locator locator_;
  Replicator replicator_;
  std::optional<Hinter> hinter_;
  std::optional<CountingDigest> own_digest_;
  std::map<PeerId, std::shared_ptr<const Digest>> digests_;
};

}  // namespace dbdcm::mesh
