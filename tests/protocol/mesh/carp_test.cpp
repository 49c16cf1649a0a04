#include "protocol/mesh/carp.hpp"

#include "support.hpp"

namespace dbdcm::simulator {
namespace {

std::string winners(const std::vector<mesh::CarpMember>& members) {
  std::string initials;
  for (int i = 1; i <= 12; ++i) {
    const auto ranking = mesh::carp_ranking("http://example.test/" + std::to_string(i), members);
    initials += members[ranking.at(0)].name[0];
  }
  return initials;
}

TEST(Carp, ChoosesAsSquidDoes) {
  EXPECT_EQ(winners({{"alpha"}, {"bravo"}, {"charlie"}}), "ccaccaccbaab");
  EXPECT_EQ(winners({{"charlie"}, {"bravo"}, {"alpha"}}), "bbbcaacabbab");
  EXPECT_EQ(winners({{"bravo"}, {"charlie"}}), "cbcbbbcccccc");
  EXPECT_EQ(winners({{"alpha", 3}, {"bravo", 1}, {"charlie", 2}}), "cacbaacacccc");
}

TEST(Carp, LeavesOutAMemberWithNoShare) {
  const std::vector<mesh::CarpMember> members{{"alpha", 0}, {"bravo", 1}, {"charlie", 5000}};
  EXPECT_THAT(mesh::carp_ranking("http://example.test/1", members), ElementsAre(2));
}

std::vector<int> keepers(Mesh& mesh) {
  std::vector<int> nodes;
  for (int node = 0; node < mesh.size(); ++node) {
    if (!mesh[node].held_keys().empty()) nodes.push_back(node);
  }
  return nodes;
}

TEST(CarpMode, OneMemberKeepsAnObjectAndTheNextInRankTakesOver) {
  Mesh mesh{{.settings = {.mode = Mode::carp}}};
  const std::string url = numbered_url(1);
  const std::vector<mesh::CarpMember> members{{"n0"}, {"n1"}, {"n2"}, {"n3"}};
  const auto ranking = mesh::carp_ranking(url, members);
  for (int node = 0; node < 4; ++node) mesh.get(node, url);
  EXPECT_THAT(keepers(mesh), ElementsAre(ranking[0]));

  mesh.kill(static_cast<int>(ranking[0]));
  for (int node = 0; node < 4; ++node) mesh.get(node, url);
  EXPECT_THAT(keepers(mesh), ElementsAre(ranking[1]));
  EXPECT_EQ(mesh.counts.origin_fetches, 2);
  EXPECT_EQ(mesh.counts.lookup_datagrams + mesh.counts.update_datagrams, 0);
}

TEST(CarpMode, MembersThatDisagreeNeverPassARequestTwice) {
  Mesh mesh{{.settings = {.mode = Mode::carp}}};
  mesh[0].set_members({mesh.members().rbegin(), mesh.members().rend()});
  for (std::size_t i = 0; i < 50; ++i) {
    for (int node = 0; node < 4; ++node) mesh.ask(node, numbered_url(i));
  }
  ASSERT_TRUE(mesh.finish());
  EXPECT_EQ(mesh.counts.cycles + mesh.counts.source_failures, 0);
}

}  // namespace
}  // namespace dbdcm::simulator
