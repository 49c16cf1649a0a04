#pragma once

#include <deque>

#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/settings.hpp"

namespace dbdcm::mesh {

/// Tells the peers where this node is, and measures how far they are. Without a location, a node
/// that needs the locality tree takes the name of its landmark: the nearby node with the lowest id.
class Locator {
 public:
  Locator(const Settings& settings, Peers& peers, Outbox& outbox);

  /// The peer has come, or has restarted.
  void on_arrival(PeerId peer, Instant now);
  void on_hello(PeerId from, std::uint32_t number, const icp::Hello& hello, Instant now);
  void on_timer(Instant now);
  Instant deadline() const { return next_tick_; }

 private:
  struct Exchange {
    Instant sent_at;
    std::uint32_t number = 0;
    /// How many more times we will send our location if the peer does not answer.
    std::uint8_t tellings_left = 0;
    /// Counts unanswered hellos, so that we give up on a peer of an earlier release, which never
    /// answers.
    std::uint8_t unanswered = 0;
  };

  Exchange& exchange_with(PeerId peer);
  void say_hello(PeerId peer, Instant now);
  void must_tell(PeerId peer);
  bool wants_samples(PeerId peer);
  bool tell_some(Instant now);
  bool seek_landmark(Instant now);
  bool measure_next(Instant now);

  const Settings& settings_;
  Peers& peers_;
  Outbox& outbox_;
  std::vector<Exchange> exchanges_;  // by peer
  std::deque<PeerId> untold_;
  Instant next_tick_ = never;
  std::uint32_t hellos_ = 0;
  std::size_t cursor_ = 0;
};

}  // namespace dbdcm::mesh
