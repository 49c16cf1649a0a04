#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "base/time.hpp"
#include "protocol/mesh/distance.hpp"
#include "protocol/mesh/member_list.hpp"

namespace dbdcm::mesh {

inline constexpr PeerId self = 0;

struct Peer {
  std::shared_ptr<const Member> member;
  std::uint64_t name_hash = 0;
  /// False for a slot whose member has left the list.
  bool listed = true;
  /// A peer counts as up until its silence is confirmed.
  bool up = true;
  /// Absent for a plain ICP peer, and for any peer that has not spoken since it was last down.
  std::optional<std::uint32_t> boot;
  /// Unlike `boot`, this is kept while the peer is down. It shows whether a peer that comes back
  /// has restarted.
  std::optional<std::uint32_t> last_boot;
  /// The boot id with which it has shown that it shares large objects in pieces.
  std::optional<std::uint32_t> pieces_boot;
  bool has_spoken = false;
  RoundTrip round_trip;
  Instant last_heard;
  /// When it was sent the oldest message that it has yet to answer.
  std::optional<Instant> silent_since;

  bool takes_pieces() const { return boot && boot == pieces_boot; }
};

/// The members of the mesh, ourselves first, and what we know of each.
class Peers {
 public:
  Peers(const Member& us, std::uint32_t boot);

  /// Makes these the members, with or without ourselves. Returns those that are new.
  std::vector<PeerId> set_members(std::shared_ptr<const MemberList> list);

  /// Changes the name by which we find ourselves among the members.
  void rename_self(const std::string& name);

  const Peer& operator[](PeerId peer) const { return peers_[peer]; }
  const icp::NodeRecord& record(PeerId peer) const { return peers_[peer].member->node; }
  std::size_t slots() const { return peers_.size(); }
  /// The members in the order in which they were listed, ourselves among them.
  const std::vector<PeerId>& in_listed_order() const { return order_; }
  std::optional<PeerId> at(const Endpoint& endpoint) const;
  std::optional<PeerId> named(const std::optional<icp::NodeRecord>& record) const;
  std::optional<PeerId> with_id(std::uint64_t name_hash) const;
  bool has_address(const Address& address) const;

  /// The location that the peer has told us, or else the one in the member list.
  std::string_view location(PeerId peer) const;
  void set_location(PeerId peer, std::string_view location);
  void note_round_trip(PeerId peer, Duration time) { peers_[peer].round_trip.add(time); }
  Distance distance(PeerId peer) const;
  /// This changes whenever the live dbdcm nodes or their locations do.
  std::uint64_t version() const { return version_; }

  void heard(PeerId peer, std::optional<std::uint32_t> boot, Instant now);
  void note_takes_pieces(PeerId peer) { peers_[peer].pieces_boot = peers_[peer].boot; }
  /// Notes that the peer was sent a message that it must answer. Returns false if it already owed
  /// us an answer.
  bool await(PeerId peer, Instant now);
  void mark_down(PeerId peer);

  /// The live dbdcm nodes, ourselves among them.
  const std::vector<Candidate>& owners() const;
  const std::vector<PeerId>& live_plain() const;
  std::optional<PeerId> owner(KeyHash key) const;

  /// Hands over the dbdcm nodes that came, went or restarted since the last call.
  std::vector<Candidate> take_changed() { return std::exchange(changed_, {}); }
  /// Hands over the peers that restarted or left the list, whose announcements are no longer valid.
  std::vector<PeerId> take_ended() { return std::exchange(ended_, {}); }

 private:
  Candidate candidate(PeerId peer) const;
  void set_state(PeerId peer, bool up, std::optional<std::uint32_t> boot);
  PeerId add();
  void remove(PeerId peer);
  void refresh_views() const;

  std::vector<Peer> peers_;
  std::shared_ptr<const MemberList> list_;
  /// The peers in the order of the member list. We come last if we are not in that list.
  std::vector<PeerId> order_{self};
  std::vector<PeerId> vacant_;

  std::vector<Candidate> changed_;
  std::vector<PeerId> ended_;
  std::map<PeerId, std::string> told_locations_;
  std::uint64_t version_ = 0;

  // The views below are rebuilt on their first use after a change, since at start-up every peer
  // changes once.
  mutable bool views_stale_ = true;
  mutable std::vector<Candidate> owners_;
  mutable std::vector<PeerId> live_plain_;
  /// Chooses an owner among the live nodes. It is built only when a key's usual owner is not one of
  /// them.
  mutable std::optional<Rendezvous> heirs_;
};

}  // namespace dbdcm::mesh
