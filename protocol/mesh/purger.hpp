#pragma once

#include <map>
#include <random>
#include <set>
#include <vector>

#include "protocol/mesh/holdings.hpp"
#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/prober.hpp"
#include "protocol/mesh/purge_log.hpp"

namespace dbdcm::mesh {

/// The names of the nodes, grouped by the outcome of a purge at each.
struct PurgeReport {
  icp::PurgeId id = 0;
  std::vector<std::string> purged;
  std::vector<std::string> unreached;
  /// These speak only plain ICP, which has no purge message.
  std::vector<std::string> plain;
};

/// Takes a purge to every dbdcm node, whatever the directory says, and brings a node that missed
/// some up to date by comparing logs.
class Purger {
 public:
  static constexpr Duration resend_interval = 100ms;
  static constexpr Duration longest_wait = 2s;
  static constexpr Duration tick_interval = 500ms;
  /// A node that has been paused for this long may have been marked down, and so have missed
  /// purges.
  static constexpr Duration longest_pause = 2 * tick_interval;

  /// How long a node that starts with stored objects waits for any peer to answer. Peers that do
  /// not know its address yet need some of that time to look it up.
  static constexpr Duration longest_wait_for_peers = 5s;

  Purger(const Peers& peers, Outbox& outbox, Prober& prober, Holdings& holdings, Duration timeout,
         Instant now);

  /// Restores the log of a node whose store has survived a restart. The node answers no HIT until
  /// it has caught up with its peers. With `may_have_missed`, their silence does not count as that.
  void restore(PurgeLog log, bool may_have_missed, Instant now);
  /// Whether every name in the peer list has been resolved.
  void set_list_complete(bool is_complete) { is_list_complete_ = is_complete; }
  bool is_waiting_for_peers() const { return waits_for_peers_until_.has_value(); }
  /// True once, after that wait has ended without an answer.
  bool take_gave_up_waiting() { return std::exchange(gave_up_waiting_, false); }
  /// Purges here and at every peer. A report follows once each has answered or timed out.
  icp::PurgeId start(const std::string& url, bool prefix, WallTime wall, Instant now);
  /// The same for a URL that this node has dropped already, and may by now have a new version of.
  void start_elsewhere(const std::string& url, WallTime wall, Instant now);

  void on_message(PeerId from, const icp::Body& body, Instant now);
  /// A peer that was down is back without having restarted, so one of us was cut off.
  void on_reunion(PeerId peer, Instant now);
  /// Call it when a peer has spoken, which may be the one that we were waiting to consult.
  void go_on_catching_up(Instant now);
  /// Call it before anything else that happens at `now`.
  void on_time_passed(Instant now);
  void on_timer(Instant now);
  Instant deadline() const;

  /// The stored objects can be trusted until this time. It is in the past while the node is
  /// catching up.
  Instant trusted_until() const {
    return catching_up_ ? Instant::min() : last_tick_ + longest_pause;
  }
  const PurgeLog& log() const { return log_; }
  bool take_log_changed() { return std::exchange(log_changed_, false); }
  std::vector<PurgeReport> take_reports() { return std::exchange(reports_, {}); }

 private:
  struct Campaign {
    icp::Purge purge;
    std::set<PeerId> acknowledged{self};
    Instant give_up_at;
  };
  struct Pull {
    icp::PurgeId cursor = 0;
    bool is_answer = false;
    Instant give_up_at;
  };

  using Campaigns = std::map<icp::PurgeId, Campaign>;

  icp::Purge spread(const std::string& url, bool prefix, WallTime wall, Instant now);
  void carry_out(const icp::Purge& purge, Instant now);
  bool awaits(const Campaign& campaign, PeerId peer) const;
  void send(const Campaign& campaign, Instant now);
  void report_if_finished(Campaigns::iterator entry, Instant now);

  void begin_catching_up(Instant now);
  void go_on_waiting_for_peers(Instant now);

  void pull_from(PeerId peer, bool is_answer, Instant now);
  void ask_for_page(PeerId peer, const Pull& pull);
  void on_page(PeerId from, const icp::PurgePage& page, Instant now);
  PeerId random_node();

  const Peers& peers_;
  Outbox& outbox_;
  Prober& prober_;
  Holdings& holdings_;
  Duration timeout_;
  std::minstd_rand random_;

  PurgeLog log_;
  bool log_changed_ = false;
  Campaigns campaigns_;
  std::vector<PurgeReport> reports_;
  std::map<PeerId, Pull> pulls_;
  Instant resend_at_ = never;
  Instant last_tick_;
  bool compares_at_tick_ = false;

  bool catching_up_ = false;
  std::set<PeerId> consulted_;
  Instant greetings_due_;
  std::optional<Instant> waits_for_peers_until_;
  bool is_list_complete_ = false;
  bool gave_up_waiting_ = false;
};

}  // namespace dbdcm::mesh
