#pragma once

#include <functional>
#include <queue>
#include <vector>

#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/peers.hpp"

namespace dbdcm::mesh {

/// Finds out which peers are up. Silence to a message that demands an answer is confirmed by a few
/// probes. Beyond that it costs two probes a second at most, whatever the size of the mesh: one to
/// the next node on a ring, whose death it reports to all, and one to a peer that is down.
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
  /// Tells every dbdcm node that this node has gone.
  void report_gone(PeerId peer);

  /// Call it when a peer has spoken, so that no time is spent on waking for it.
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
