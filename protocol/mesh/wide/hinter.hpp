#pragma once

#include <map>
#include <memory>
#include <set>

#include "directory/hint_table.hpp"
#include "protocol/mesh/holdings.hpp"
#include "protocol/mesh/outbox.hpp"
#include "protocol/mesh/settings.hpp"
#include "protocol/mesh/wide/counters.hpp"
#include "protocol/mesh/wide/locality.hpp"

namespace dbdcm::mesh {

/// This node's part in the hint hierarchy. For each object, every cluster has one hint, which the
/// cluster's agent keeps. It names a copy inside the cluster, or else the copy that the parent
/// cluster knows. An update goes only to the clusters whose hint it changes. Every update ends,
/// even while nodes disagree about the tree, because an addition never causes a removal and never
/// travels up again once it has turned down.
class Hinter {
 public:
  /// If `memory` is empty, the table allocates its own.
  Hinter(const Settings& settings, const Peers& peers, LocalityCache& locality, Outbox& outbox,
         Holdings& holdings, WideCounters& counters, std::span<HintTable::Set> memory);

  /// The nearest other node with a copy, as far as we have heard.
  std::optional<PeerId> holder_of(KeyHash key) const { return hint_at(key, own_tag); }

  void on_stored(KeyHash key, Instant now);
  void on_gone(KeyHash key, Instant now);
  void on_false_hint(KeyHash key, PeerId holder, Instant now);
  void on_hints(PeerId from, const icp::Hints& hints, Instant now);

  /// Mends the hints now and once more a little later. Other nodes may take longer to confirm the
  /// death, and until then they ignore what we tell them.
  void on_death(Instant now);
  /// The peer's copies count as gone until it announces them again.
  void on_restart(PeerId peer);
  /// The tree has changed. At a bounded rate, every copy is announced again, and a newcomer is told
  /// what it has missed.
  void mend(std::optional<PeerId> newcomer, Instant now);

  void on_timer(Instant now);
  Instant deadline() const { return std::min({flush_at_, mend_at_, mend_again_at_}); }

 private:
  /// The lowest bits of a key in the table are a tag. It says whether the hint is our own, or the
  /// one that we keep for the cluster at some depth.
  static constexpr unsigned own_tag = 0;
  static constexpr KeyHash tag_bits = 7;

  struct Update {
    KeyHash key;
    PeerId holder;
    bool is_removal = false;
  };

  std::optional<PeerId> hint_at(KeyHash key, unsigned tag) const;
  void set_hint(KeyHash key, unsigned tag, std::optional<PeerId> holder);
  void at_leaf(const Update& update, Instant now);
  /// `from` is the part of the cluster that sent the update up. It is absent if the update came
  /// down from the parent.
  void add_at(unsigned depth, const Update& update, std::optional<std::size_t> from, Instant now);
  void remove_at(unsigned depth, const Update& update, std::optional<std::size_t> from,
                 Instant now);
  bool is_known_above(unsigned depth, std::optional<PeerId> known);
  void spread_down(unsigned depth, const Update& update, std::optional<std::size_t> from,
                   Instant now);
  void send_up(unsigned depth, const Update& update, Instant now);
  void send_down(unsigned depth, std::size_t part, const Update& update, Instant now);
  void send(PeerId to, const Update& update, unsigned depth, bool is_downward, Instant now);
  void send(PeerId to, const icp::HintUpdate& update, Instant now);
  /// Asks the parent cluster's agent for a hint. The question climbs the tree until an agent has
  /// one.
  void ask_above(unsigned depth, KeyHash key, Instant now);
  void on_lack(PeerId from, KeyHash key, unsigned depth, Instant now);
  void take(PeerId from, const Update& update, unsigned depth, bool is_downward, Instant now);
  void flush(PeerId to, std::vector<icp::HintUpdate>& batch);
  void mend_some(Instant now);
  bool repeat(const Hint& hint, Instant now);

  const Settings& settings_;
  const Peers& peers_;
  LocalityCache& locality_;
  Outbox& outbox_;
  Holdings& holdings_;
  WideCounters& counters_;
  std::unique_ptr<HintTable> table_;
  std::map<PeerId, std::vector<icp::HintUpdate>> batches_;
  Instant flush_at_ = never;

  std::set<PeerId> newcomers_;
  std::optional<std::vector<KeyHash>> unannounced_;
  std::size_t sets_repeated_ = 0;
  Instant mend_at_ = never;
  Instant mend_again_at_ = never;
};

}  // namespace dbdcm::mesh
