#pragma once

#include <functional>
#include <queue>
#include <vector>

#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/peers.hpp"

namespace dbdcm::mesh {

/// Finds out which peers are up. A peer that fails to answer a message is sent a few probes before
/// it is marked down. Apart from those, a node sends at most two probes a second, whatever the size
/// of the mesh. One goes to the next node on a ring, whose death it reports to all, and one to a
/// peer that is down.
class Prober {
 public:
  static constexpr unsigned confirming_probes = 6;
  static constexpr Duration probe_interval = 200ms;
  static constexpr Duration round_interval = 1s;

  /// `patience` is how long an answer may take before probing begins.
  Prober(Peers& peers, Outbox& outbox, Duration patience, Instant now);

  /// The peer was sent a message that it must answer.
  void expect_answer(PeerId peer, Instant now);
  /// Asks a peer that is new, or that another node reports gone, whether it is there.
  void challenge(PeerId peer, Instant now);
  /// A peer that was down has spoken. Others behind the same fault are probably back too.
  void on_return();
  /// Tells every dbdcm node that `peer` has gone.
  void report_gone(PeerId peer);

  /// Call this when a peer has spoken, so that the timer does not fire for checks that it has
  /// answered.
  void drop_answered_checks();

  void on_timer(Instant now);
  Instant deadline() const;

 private:
  struct Check {
    Instant at;
    PeerId peer;
    auto operator<=>(const Check&) const = default;
  };
  struct Watch {
    bool scheduled = false;
    unsigned probes = 0;
  };

  void probe(PeerId peer);
  void schedule(PeerId peer, Instant at);
  void run_check(PeerId peer, Instant now);
  void probe_one_that_is_down();
  std::optional<PeerId> successor() const;

  Peers& peers_;
  Outbox& outbox_;
  Duration patience_;
  Instant next_round_;
  std::priority_queue<Check, std::vector<Check>, std::greater<>> checks_;
  std::vector<Watch> watches_;
  std::size_t down_cursor_ = 0;
};

}  // namespace dbdcm::mesh
