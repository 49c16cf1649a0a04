#include "support.hpp"

namespace dbdcm::simulator {
namespace {

int observers_of(Mesh& mesh, int node) {
  int count = 0;
  for (int other = 0; other < mesh.size(); ++other) {
    count += other != node && mesh.is_up_for(other, node) ? 1 : 0;
  }
  return count;
}

TEST(Liveness, ADeadPeerIsFoundWithinTwoSecondsAndThenCostsNothing) {
  Mesh mesh{{.nodes = 8}};
  mesh.kill(0);
  mesh.ask(1, mesh.url_owned_by(0));
  mesh.run_for(2s);
  EXPECT_FALSE(mesh.is_up_for(1, 0));
  EXPECT_LE(mesh.get(1, mesh.url_owned_by(0)).search_time, 2ms);
}

TEST(Liveness, AnIdleMeshLearnsOfADeathFromTheRing) {
  Mesh mesh{{.nodes = 32}};
  mesh.kill(0);
  mesh.run_for(4s);
  EXPECT_EQ(observers_of(mesh, 0), 0);
  EXPECT_EQ(observers_of(mesh, 1), 31);
}

TEST(Liveness, ANodeThatLeavesIsDownAtOnce) {
  Mesh mesh{{}};
  mesh[0].leave();
  mesh.run_for(1ms);
  EXPECT_EQ(observers_of(mesh, 0), 0);
}

TEST(Liveness, AnIdleNodeSendsOneProbeAndOneAnswerASecond) {
  for (const int nodes : {4, 64}) {
    Mesh mesh{{.nodes = nodes}};
    mesh.run_for(10s);
    EXPECT_LE(mesh.counts.probe_datagrams, 2 * 10 * nodes);
  }
}

TEST(Liveness, AFrozenNodeBlamesNobodyAndKeepsItsPlaceInTheDirectory) {
  Mesh mesh{{}};
  const std::string url = mesh.url_owned_by(0);
  mesh.get(1, url);
  mesh.ask(1, mesh.url_owned_by(2));
  mesh[1].freeze();
  mesh.run_for(10s);
  EXPECT_THAT(mesh.holders(url), IsEmpty());
  mesh[1].thaw();
  mesh.run_for(10ms);
  for (int node = 0; node < 4; ++node) EXPECT_EQ(observers_of(mesh, node), 3);
  EXPECT_EQ(mesh.get(2, url).source, 1);
}

TEST(Liveness, ARestartVoidsWhatTheNodeAnnounced) {
  Mesh mesh{{}};
  const std::string url = mesh.url_owned_by(0);
  mesh.get(1, url);
  mesh.restart(1);
  mesh.run_for(10ms);
  EXPECT_THAT(mesh.holders(url), IsEmpty());
}

TEST(Takeover, AShareIsRefilledElsewhereAndHandedBack) {
  Mesh mesh{{}};
  const std::string url = mesh.url_owned_by(0);
  mesh.get(1, url);
  mesh.kill(0);
  mesh.run_for(4s);
  EXPECT_NE(mesh.owner_seen_by(2, url), 0);
  EXPECT_EQ(mesh.get(2, url).source, 1);

  mesh.restart(0);
  mesh.run_for(50ms);
  EXPECT_EQ(mesh.owner_seen_by(3, url), 0);
  EXPECT_THAT(mesh.holders(url), ElementsAre(1, 2));
}

TEST(Takeover, OnlyTheMovedShareIsAnnouncedAndAtABoundedRate) {
  Mesh mesh{{.nodes = 3}};
  for (std::size_t i = 0; i < 6000; ++i) mesh[1].store(numbered_url(i));
  mesh.run_for(10ms);
  const auto entries = [&] {
    return mesh[1].node().owner().entries() + mesh[2].node().owner().entries();
  };
  const int moved = static_cast<int>(mesh[0].node().owner().entries());
  mesh.counts = {};
  mesh[0].leave();
  for (int step = 0; step < 20; ++step) {
    const std::size_t before = entries();
    mesh.run_for(mesh::Announcer::sweep_interval);
    EXPECT_LE(entries() - before, mesh::Announcer::keys_announced_per_sweep);
  }
  EXPECT_GT(entries(), 5950);  // A full bucket forgets a few.
  EXPECT_LT(mesh.counts.update_datagrams, moved / 64);
}

TEST(Partition, BothSidesKeepServingAndThenHeal) {
  Mesh mesh{{.nodes = 16}};
  const std::string url = mesh.url_owned_by(0);
  mesh.partition({0, 1, 2, 3, 4, 5, 6, 7});
  mesh.run_for(30s);
  for (int node = 0; node < 16; ++node) EXPECT_FALSE(mesh.get(node, url).timed_out);
  EXPECT_EQ(mesh.counts.origin_fetches, 2);

  const std::string late = mesh.url_owned_by(0);
  mesh.get(15, late);
  mesh.partition({});
  mesh.run_for(2s);
  for (int node = 0; node < 16; ++node) EXPECT_EQ(observers_of(mesh, node), 15);
  EXPECT_EQ(mesh.get(1, late).source, 15);
}

TEST(Membership, NodesThatDisagreeLoseOnlyHits) {
  Mesh mesh{{.nodes = 6}};
  for (int node = 0; node < 6; ++node) {
    auto members = mesh.members();
    members.erase(members.begin() + ((node + 1) % 6));
    mesh[node].set_members(members);
  }
  for (std::size_t i = 0; i < 50; ++i) {
    for (int node = 0; node < 6; ++node) mesh.ask(node, numbered_url(i));
    ASSERT_TRUE(mesh.finish());
  }
  EXPECT_LT(mesh.counts.origin_fetches, 200);
  EXPECT_LE(mesh.counts.longest_round, 40ms);
  EXPECT_EQ(mesh.counts.cycles + mesh.counts.stalls, 0);
}

TEST(Membership, AShareFollowsTheList) {
  Mesh mesh{{}};
  const std::string url = mesh.url_owned_by(3);
  mesh.get(1, url);
  const auto list_everywhere = [&](const std::vector<mesh::Member>& members) {
    for (int node = 0; node < 4; ++node) mesh[node].set_members(members);
    mesh.run_for(50ms);
  };
  list_everywhere({mesh.members().begin(), mesh.members().end() - 1});
  EXPECT_NE(mesh.owner_seen_by(0, url), 3);
  EXPECT_EQ(mesh.get(2, url).source, 1);

  list_everywhere(mesh.members());
  EXPECT_EQ(mesh.owner_seen_by(0, url), 3);
  EXPECT_THAT(mesh.holders(url), ElementsAre(1, 2));

  auto weighted = mesh.members();
  weighted[3].weight = 0;
  list_everywhere(weighted);
  EXPECT_NE(mesh.owner_seen_by(3, url), 3);
  EXPECT_THAT(mesh.holders(url), ElementsAre(1, 2));
}

TEST(Membership, TheSameListAgainCostsNothingAndANameCountsOnce) {
  Mesh mesh{{.settings = {.mode = Mode::squid}}};
  auto members = mesh.members();
  members.push_back(members[1]);
  members.back().weight = 5;
  mesh[0].set_members(members);
  mesh.get(0, numbered_url(1));
  EXPECT_EQ(mesh.counts.probe_datagrams, 0);
  EXPECT_EQ(mesh.counts.lookup_datagrams, 6);
}

}  // namespace
}  // namespace dbdcm::simulator
