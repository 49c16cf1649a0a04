#include "protocol/mesh/peers.hpp"

#include <random>

#include <fmt/format.h>
#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "protocol/mesh/prober.hpp"

namespace dbdcm::mesh {
namespace {

Member numbered_member(unsigned number, unsigned weight = 1) {
  return {.node = {.name = fmt::format("n{}", number),
                   .icp = *Endpoint::parse(fmt::format("10.0.0.{}:3130", number + 1))},
          .weight = weight};
}

RC_GTEST_PROP(Peers, FindExactlyTheListedAfterAnyChangesOfListNameAndHealth, (std::uint64_t seed)) {
  constexpr unsigned names = 8;
  std::mt19937_64 random{seed};
  Peers peers{numbered_member(0), 1};
  for (int round = 0; round < 10; ++round) {
    std::vector<Member> members;
    for (unsigned number = 0; number < names; ++number) {
      if (random() % 3 != 0) members.push_back(numbered_member(number, random() % 3));
    }
    std::ranges::shuffle(members, random);
    if (random() % 4 == 0) peers.rename_self(numbered_member(random() % names).node.name);
    peers.set_members(std::make_shared<MemberList>(members));
    for (unsigned number = 0; number < names; ++number) {
      const icp::NodeRecord node = numbered_member(number).node;
      const bool is_us = node.name == peers.record(self).name;
      const bool is_peer = !is_us && std::ranges::count(members, node, &Member::node) > 0;
      const auto peer = peers.at(node.icp);
      RC_ASSERT(peer.has_value() == is_peer);
      RC_ASSERT(peers.has_address(node.icp.address) == is_peer);
      RC_ASSERT(peers.named(node) == (is_us ? self : peer));
      if (!peer) continue;
      RC_ASSERT(peers.record(*peer) == node);
      random() % 4 == 0 ? peers.mark_down(*peer) : peers.heard(*peer, 7, {});
    }
    for (int key = 0; key < 20; ++key) {
      RC_ASSERT(peers.owner(scramble(key)) == owner_of(scramble(key), peers.owners()));
    }
    RC_ASSERT(peers.slots() <= names + 1);
  }
}

TEST(Prober, WakesOnlyForAPeerThatIsStillSilent) {
  const Instant start{1h};
  Peers peers{numbered_member(0), 1};
  peers.set_members(
      std::make_shared<MemberList>(std::vector{numbered_member(1), numbered_member(2)}));
  Outbox outbox{peers};
  Prober prober{peers, outbox, 40ms, start};
  prober.expect_answer(1, start);
  prober.expect_answer(2, start + 5ms);
  const auto deadline_after_answer_of = [&](PeerId peer) {
    peers.heard(peer, 7, start + 10ms);
    prober.drop_answered_checks();
    return prober.deadline() - start;
  };
  EXPECT_EQ(deadline_after_answer_of(1), 45ms);
  EXPECT_EQ(deadline_after_answer_of(2), Prober::round_interval);
}

}  // namespace
}  // namespace dbdcm::mesh
