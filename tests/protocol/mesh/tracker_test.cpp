#include "protocol/mesh/swarm/tracker.hpp"

#include <gmock/gmock.h>

#include "protocol/mesh/swarm/pieces.hpp"
#include "simnet/network.hpp"

namespace dbdcm::mesh {
namespace {

constexpr std::uint64_t fast = 10'000'000;

/// Peers 1 to 30 take pieces, and the tracker is peer 0.
struct Tracking : testing::Test {
  Tracking() {
    std::vector<Member> members;
    for (simnet::NodeId id = 0; id <= 30; ++id)
      members.push_back(simnet::make_member(id, std::to_string(id)));
    for (const PeerId peer : peers.set_members(std::make_shared<const MemberList>(members))) {
      peers.heard(peer, 1, now);
      peers.note_takes_pieces(peer);
    }
  }

  icp::NameHash name(PeerId peer) const { return peers[peer].name_hash; }
  icp::Ask first_piece() const {
    return {.swarm = swarm, .range = {.end = swarm.length}, .run_size = piece_size};
  }
  icp::Grant ask(PeerId peer) { return ask(peer, first_piece()).value(); }
  std::optional<icp::Grant> ask(PeerId peer, const icp::Ask& question) {
    return tracker.on_ask(peer, ++number, question, now);
  }
  void have(PeerId peer, http::ByteRange range) {
    tracker.on_have({.swarm = swarm, .holder = name(peer), .range = range}, now);
  }

  Instant now{1h};
  Peers peers{simnet::make_member(0, "0"), 1};
  Tracker tracker{peers};
  icp::SwarmId swarm{.key = 1, .version = 2, .length = 64 * piece_size};
  std::uint32_t number = 0;
};

TEST_F(Tracking, ABurstBecomesAChainWithOneFiller) {
  EXPECT_EQ(ask(1), (icp::Grant{.swarm = swarm, .end = piece_size}));
  for (PeerId peer = 2; peer <= 30; ++peer) {
    EXPECT_EQ(ask(peer), (icp::Grant{swarm, name(peer - 1), piece_size, peer - 1U, true}));
  }
  EXPECT_EQ(tracker.spans(), 1);
}

TEST_F(Tracking, ARepeatedAskGetsTheSameAnswer) {
  ask(1);
  const icp::Grant first = ask(2);
  const std::uint32_t its_number = number;
  ask(3);
  EXPECT_EQ(tracker.on_ask(2, its_number, first_piece(), now), first);
}

TEST_F(Tracking, ARunThatLostItsSourceIsNeverSentToOneThatWaitsForIt) {
  for (PeerId peer = 1; peer <= 30; ++peer) ask(peer);
  icp::Ask again = first_piece();
  again.highest_rank = 1;
  EXPECT_EQ(ask(2, again).value().source, name(1));
  peers.mark_down(1);
  EXPECT_EQ(ask(2, again).value().source, icp::the_origin);
}

TEST_F(Tracking, TheOriginIsAskedOnlyForWhatNoSiblingHas) {
  have(1, {5000, 6000});
  EXPECT_EQ(ask(2).end, 5000);
  icp::Ask next = first_piece();
  next.range.begin = 5000;
  EXPECT_EQ(ask(2, next), (icp::Grant{swarm, name(1), 6000, 1, false}));
  swarm.version = 3;
  EXPECT_EQ(ask(3).end, piece_size);
}

TEST_F(Tracking, AStreamIsOneRunForItsFillerAndShortOnesForOthers) {
  icp::Ask all = first_piece();
  all.has_stream = true;
  EXPECT_EQ(ask(1, all).value().end, swarm.length);
  EXPECT_EQ(ask(2, all), (icp::Grant{swarm, name(1), piece_size, 1, true}));
}

TEST_F(Tracking, ASwarmTooLargeForOneChainGetsNoNewStream) {
  for (PeerId peer = 1; peer <= 30; ++peer) ask(peer);
  icp::Ask rest = first_piece();
  rest.range.begin = piece_size;
  rest.has_stream = true;
  EXPECT_EQ(ask(1, rest).value().end, 2 * piece_size);
}

TEST_F(Tracking, ASlowNodeIsPassedOverAndItsFillIsTakenOverOnlyWithProof) {
  icp::Ask slow = first_piece();
  slow.peak_rate = fast / 10;
  ask(1, slow);
  icp::Ask check = first_piece();
  check.peak_rate = fast;
  check.highest_rank = ask(2).rank;
  check.present_source = name(1);
  check.present_rate = fast / 40;
  EXPECT_FALSE(ask(2, check));
  tracker.on_done(3, {.swarm = swarm, .received = {.end = 0}, .run_rate = fast / 3}, now);
  EXPECT_EQ(ask(2, check).value().source, icp::the_origin);
  EXPECT_EQ(ask(3).source, name(2));
  EXPECT_EQ(ask(4).source, name(3));
}

TEST_F(Tracking, ANodeThatLacksTheObjectOrHasRestartedIsNotNamedAgain) {
  have(1, {.end = swarm.length});
  have(2, {.end = piece_size});
  EXPECT_EQ(tracker.any_holder(swarm.key, 3), 1);
  tracker.on_done(3,
                  {.swarm = swarm,
                   .received = {.end = 0},
                   .source = name(1),
                   .verdict = icp::Done::Verdict::lacks_object},
                  now);
  EXPECT_EQ(tracker.any_holder(swarm.key, 3), 2);
  tracker.forget(2);
  EXPECT_FALSE(tracker.any_holder(swarm.key, 3));
  EXPECT_EQ(ask(3).source, icp::the_origin);
}

TEST_F(Tracking, MemoryIsBoundedForEachObjectAndForAll) {
  for (std::uint64_t i = 0; i < 2000; ++i) have(1, {2 * i, (2 * i) + 1});
  EXPECT_EQ(tracker.spans(), 256 + (2 * 64));
  for (swarm.key = 2; swarm.key < 100; ++swarm.key) {
    now += 1ms;
    for (std::uint64_t i = 0; i < 300; ++i) have(1, {2 * i, (2 * i) + 1});
  }
  EXPECT_LE(tracker.spans(), Tracker::most_spans);
  EXPECT_FALSE(tracker.any_holder(1, 2));
  EXPECT_TRUE(tracker.any_holder(99, 2));
  for (; swarm.key < 2000; ++swarm.key) {
    now += 1ms;
    have(1, {0, 1});
  }
  EXPECT_EQ(tracker.spans(), Tracker::most_swarms);
}

}  // namespace
}  // namespace dbdcm::mesh
