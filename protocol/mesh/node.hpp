#pragma once

#include <memory>
#include <vector>

#include <boost/container/flat_map.hpp>
#include <boost/container/flat_set.hpp>

#include "protocol/mesh/announcer.hpp"
#include "protocol/mesh/holdings.hpp"
#include "protocol/mesh/invalidator.hpp"
#include "protocol/mesh/lookup.hpp"
#include "protocol/mesh/owner.hpp"
#include "protocol/mesh/purger.hpp"
#include "protocol/mesh/swarm/tracker.hpp"
#include "protocol/mesh/wide/wide_area.hpp"

namespace dbdcm::mesh {

enum class Reception : std::uint8_t { accepted, malformed, stranger };

/// Counts the fills for which the directory named a holder: `right` if a sibling then supplied the
/// object, and `wrong` if none did.
struct Listings {
  unsigned right = 0;
  unsigned wrong = 0;
};

/// One member of the mesh as a state machine. After any call, its driver sends the datagrams, hands
/// each fill its next source, and calls on_timer by the deadline.
class Node {
 public:
  /// `boot` must differ from one start to the next. It also seeds the node's choices.
  /// `hint_memory` may hold the hints of an earlier run.
  Node(Settings settings, const Member& us, Holdings& holdings, std::uint32_t boot, Instant now,
       std::span<HintTable::Set> hint_memory = {});
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  /// Greets every member that is new.
  void set_members(std::shared_ptr<const MemberList> list, Instant now);
  /// Changes our name, for a node that learns it from DNS. Call set_members next.
  void rename(const std::string& name) { peers_.rename_self(name); }
  /// Tells the others not to wait for us. Nothing may be sent after it.
  void leave();

  Reception on_datagram(const Endpoint& from, std::string_view bytes, Instant now);
  void on_timer(Instant now);
  Instant deadline() const;

  // These follow one fill. Every begin needs a finish, and the URL must fit in an ICP message.
  LookupId begin(LookupRequest request, Instant now);
  void on_source_failure(LookupId id, const SourceFailure& failure, Instant now);
  void on_head(LookupId id, VariantHash variant);
  bool confirm_source(LookupId id, Instant now);
  /// `object_info` describes the copy, if it is one that could be pushed.
  void finish(LookupId id, FillOutcome outcome, Instant now,
              const std::optional<icp::ObjectInfo>& object_info = {});

  /// Whether a sibling may wait on our fills for this key. If `variant` is zero, our fills of every
  /// variant must allow it.
  bool may_be_joined(KeyHash key, bool joiner_resumes, VariantHash variant = 0) const;

  // Changes in the store that no lookup caused.
  void on_stored(std::string_view url, Instant now);
  void on_part_stored(KeyHash key, Instant now);
  void on_evicted(KeyHash key, Instant now);
  void on_store_loaded(Instant now);

  /// An unsafe method has changed the URL, and our own copy is gone. Removes those of the others.
  void on_invalidated(Invalidator::Change change, Instant now);

  // These connect a Download to its tracker, and are in node_swarms.cpp.
  /// It changes whenever the key's tracker does, or restarts. Absent if there is none.
  std::optional<std::uint64_t> tracker_id(KeyHash key) const;
  void tell_tracker(KeyHash key, std::uint32_t number, icp::Body body, Instant now);
  /// Checks on a source that is silent or has failed, and says whether it still counts as up.
  bool confirm_peer(icp::NameHash name, Instant now);
  /// Each with the number of its Ask.
  std::vector<std::pair<std::uint32_t, icp::Grant>> take_grants() {
    return std::exchange(grants_, {});
  }

  /// Whether this is the CARP member for the URL, as things stand.
  bool fetches_for_all(std::string_view url) const;

  Purger& purger() { return purger_; }
  WideArea& wide() { return wide_; }
  const WideArea& wide() const { return wide_; }

  std::vector<Datagram> take_datagrams() { return outbox_.take_datagrams(); }
  std::vector<NextSource> take_next_sources() { return std::exchange(next_sources_, {}); }
  Listings take_listings() { return std::exchange(listings_, {}); }

  const Settings& settings() const { return settings_; }
  void set_clients(std::vector<Network> clients) { settings_.clients = std::move(clients); }
  const Peers& peers() const { return peers_; }
  const Owner& owner() const { return owner_; }
  const Tracker& tracker() const { return tracker_; }

 private:
  /// A QUERY and where its answer goes.
  struct Question {
    std::optional<PeerId> peer;
    Endpoint asker;
    std::uint32_t number = 0;
    bool from_dbdcm = false;
    icp::Query query;
  };

  struct OpenLookup {
    Lookup lookup;
    Instant renew_at;
    Instant wake_at = never;
    /// Queries that wait until this lookup knows whether it is the filler.
    std::vector<Question> held;
  };

  void dispatch(PeerId from, icp::Message message, Instant now);
  Reception serve_client(const Endpoint& from, icp::Message message, Instant now);
  void on_get(PeerId from, std::uint32_t number, const icp::DirGet& get, Instant now);
  void on_gone(PeerId from, const icp::Gone& gone, Instant now);
  void on_invalidate(PeerId from, std::uint32_t number, const icp::Invalidate& invalidate,
                     Instant now);
  /// Returns false for a message that is not about pieces.
  bool on_swarm_message(PeerId from, const icp::Message& message, Instant now);
  std::optional<PeerId> tracker_of(KeyHash key) const;
  void list_part_holder(PeerId asker, icp::DirData& data) const;
  LookupId new_number();
  icp::DirData inspect(const icp::DirGet& get, Instant now) const;
  void push(const Lookup& lookup, FillOutcome outcome, const icp::ObjectInfo& object_info,
            Instant now);
  void answer(Question question, Instant now);
  void send_reply(const Question& question, icp::Answer answer);
  /// Runs `event` on the lookup if it is still open, then sees to its timer and held queries.
  template <class Event>
  void with_lookup(LookupId id, Instant now, Event event);
  void reschedule(LookupId id, OpenLookup& entry);
  std::vector<LookupId> lookups_for(KeyHash key) const;
  void settle(Instant now);
  bool has_directory() const { return settings_.algorithms().search == Search::ask_owner; }

  Settings settings_;
  Holdings& holdings_;
  Peers peers_;
  Outbox outbox_{peers_};
  Prober prober_;
  Announcer announcer_{peers_, outbox_, holdings_};
  Owner owner_;
  Tracker tracker_{peers_};
  std::vector<std::pair<std::uint32_t, icp::Grant>> grants_;
  Purger purger_;
  Invalidator invalidator_{peers_, outbox_, purger_, settings_.timeout};
  WideArea wide_;
  std::vector<NextSource> next_sources_;
  Listings listings_;
  LookupContext context_{.settings = settings_,
                         .peers = peers_,
                         .prober = prober_,
                         .outbox = outbox_,
                         .next_sources = next_sources_};

  // These are flat containers because few lookups are open at a time, and never more than the
  // driver has file descriptors.
  boost::container::flat_map<LookupId, std::unique_ptr<OpenLookup>> lookups_;
  boost::container::flat_set<std::pair<KeyHash, LookupId>> by_key_;
  boost::container::flat_set<std::pair<Instant, LookupId>> by_wake_time_;
  LookupId last_id_;
  /// Marks the peers that may have entries in our directory. Forgetting a peer scans the whole
  /// directory, so the others are skipped.
  std::vector<bool> in_directory_{false};
};

}  // namespace dbdcm::mesh
