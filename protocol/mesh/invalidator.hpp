#pragma once

#include <array>
#include <map>
#include <set>
#include <string>

#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/purger.hpp"

namespace dbdcm::mesh {

/// Gets a URL that an unsafe method has changed out of every other node.
///
/// Only a purge is sure to do that, but it involves every node and fills their logs, and most such
/// URLs are cached nowhere. So this first asks whether anyone holds the URL: the owner, or every
/// node if the owner cannot tell. It starts a purge unless the answer is a clear no.
class Invalidator {
 public:
  struct Change {
    std::string url;
    WallTime time;
    /// This node had a copy, so others probably have too.
    bool was_held_here = false;
    /// False if a rule keeps the URL out of the mesh, so that no directory knows of its copies.
    bool uses_mesh = true;
  };

  Invalidator(const Peers& peers, Outbox& outbox, Purger& purger, Duration timeout)
      : peers_{peers}, outbox_{outbox}, purger_{purger}, timeout_{timeout} {}

  /// `number` goes on the questions, and must be that of no lookup. `owner` is absent if no
  /// directory lists the URL.
  void start(Change change, std::uint32_t number, std::optional<PeerId> owner, Instant now);
  /// Returns false if the reply is not to a question of ours.
  bool on_reply(PeerId from, std::uint32_t number, icp::Answer answer, Instant now);
  void on_timer(Instant now);
  Instant deadline() const { return by_deadline_.empty() ? never : by_deadline_.begin()->first; }

 private:
  /// Past this, a purge is started without asking.
  static constexpr std::size_t most_open = 4096;
  /// After every node has denied holding a URL, the owner alone is believed for this long. It would
  /// still remember a holder that has come since.
  static constexpr Duration denial_lifetime = 10s;

  struct Question {
    Change change;
    std::set<PeerId> awaited;
    bool is_to_all = false;
    Instant give_up_at;
  };
  using Questions = std::map<std::uint32_t, Question>;

  void ask(std::uint32_t number, Change change, std::optional<PeerId> owner, Instant now);
  Change close(Questions::iterator question);
  void purge(const Change& change, Instant now);
  std::pair<KeyHash, Instant>& denial_of(KeyHash key) { return denials_[key % denials_.size()]; }

  const Peers& peers_;
  Outbox& outbox_;
  Purger& purger_;
  Duration timeout_;
  Questions open_;
  std::set<std::pair<Instant, std::uint32_t>> by_deadline_;
  std::array<std::pair<KeyHash, Instant>, 64> denials_{};
};

}  // namespace dbdcm::mesh
