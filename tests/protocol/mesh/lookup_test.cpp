#include "support.hpp"

namespace dbdcm::simulator {
namespace {

class Directory : public EveryVariant {
 protected:
  Mesh mesh{{.nodes = 6, .settings = settings()}};
  std::string url = mesh.url_owned_by(0);
};
INSTANTIATE_TEST_SUITE_P(Mesh, Directory, EveryVariant::all(), EveryVariant::name);

TEST_P(Directory, AnObjectLeavesTheOriginOnce) {
  EXPECT_EQ(mesh.get(1, url).source, origin);
  for (const int node : {2, 0, 3, 4, 5}) EXPECT_NE(mesh.get(node, url).source, origin);
  EXPECT_EQ(mesh.counts.origin_fetches, 1);
  EXPECT_EQ(mesh.counts.source_failures, 0);
  EXPECT_THAT(mesh.holders(url), ElementsAre(0, 1, 2, 3, 4, 5));
}

TEST_P(Directory, AnEmptyEntryCostsOneRoundTrip) {
  EXPECT_EQ(mesh.get(1, url).search_time, 2ms);
  EXPECT_EQ(mesh.counts.lookup_datagrams, 2);
  EXPECT_EQ(mesh.counts.update_datagrams, 1);
}

TEST_P(Directory, TheOwnersOwnMissCostsNothing) {
  EXPECT_EQ(mesh.get(0, url).search_time, 0ms);
  EXPECT_EQ(mesh.counts.lookup_datagrams + mesh.counts.update_datagrams, 0);
}

TEST_P(Directory, ASilentOwnerCostsExactlyTheTimeout) {
  mesh[0].freeze();
  const Request& request = mesh.get(1, url);
  EXPECT_EQ(request.source, origin);
  EXPECT_EQ(request.search_time, 40ms);
  EXPECT_TRUE(request.timed_out);
}

TEST_P(Directory, EvictionRemovesTheHolder) {
  mesh.get(1, url);
  mesh.get(2, url);
  mesh[1].evict(url);
  mesh.run_for(10ms);
  EXPECT_THAT(mesh.holders(url), ElementsAre(2));
}

TEST_P(Directory, AHolderWithoutACopyCorrectsTheEntry) {
  mesh.get(1, url);
  mesh[1].lose(url);
  const Request& request = mesh.get(2, url);
  EXPECT_EQ(request.source, origin);
  EXPECT_FALSE(request.timed_out);
  EXPECT_THAT(mesh.holders(url), ElementsAre(2));
}

TEST_P(Directory, AFillThatKeepsNothingIsNotListed) {
  mesh.resource.shareable = false;
  mesh.get(1, url);
  EXPECT_THAT(mesh.holders(url), IsEmpty());
}

TEST_P(Directory, OnlyAnOptimisticAskerIsListedBeforeItHasTheObject) {
  mesh.resource.delay = 500ms;
  mesh.ask(1, url);
  mesh.run_for(10ms);
  mesh.ask(2, url);
  mesh.run_for(10ms);
  EXPECT_EQ(mesh.holders(url).contains(2), settings().update == UpdatePolicy::optimistic);
}

TEST_P(Directory, AReloadAsksNobody) {
  mesh.get(1, url);
  mesh.counts = {};
  const Request& reload = mesh.ask(2, url, "", true);
  ASSERT_TRUE(mesh.finish());
  EXPECT_EQ(reload.source, origin);
  EXPECT_EQ(mesh.counts.lookup_datagrams, 0);
}

TEST_P(Directory, ALookupCostsTheSameInAnyMesh) {
  for (const int nodes : {4, 16, 64}) {
    Mesh sized{{.nodes = nodes, .settings = settings()}};
    for (int node = 0; node < nodes; ++node) {
      sized.counts = {};
      sized.get(node, url);
      EXPECT_LE(sized.counts.lookup_datagrams, 2 + (2 * settings().alpha));
      EXPECT_LE(sized.counts.update_datagrams, 1);
      EXPECT_EQ(sized.counts.origin_fetches, node == 0 ? 1 : 0);
    }
  }
}

TEST(Alpha, SetsHowManyHoldersAreQueried) {
  for (const std::uint8_t alpha : {std::uint8_t{1}, std::uint8_t{3}, mesh::alpha_all}) {
    Mesh mesh{{.nodes = 8, .settings = {.alpha = alpha}}};
    const std::string url = mesh.url_owned_by(0);
    for (int node = 1; node <= 5; ++node) mesh[node].store(url);
    mesh.run_for(10ms);
    mesh.get(7, url);
    EXPECT_EQ(mesh.counts.lookup_datagrams, 2 + (2 * std::min<int>(alpha, 5)));
  }
}

std::vector<int> sources_chosen(mesh::Choice choice) {
  Mesh mesh{{.nodes = 6,
             .settings = {.alpha = 1, .update = UpdatePolicy::pessimistic, .choice = choice}}};
  const std::string url = mesh.url_owned_by(0);
  for (const int node : {1, 2, 3}) mesh[node].store(url);
  mesh.resource.shareable = false;
  std::vector<int> sources;
  for (int turn = 0; turn < 30; ++turn) {
    mesh.run_for(10ms);
    sources.push_back(mesh.get(5, url).source);
    mesh[5].evict(url);
  }
  return sources;
}

TEST(Choice, RoundRobinTakesTheHoldersInTurn) {
  const std::vector<int> sources = sources_chosen(mesh::Choice::round_robin);
  for (const int node : {1, 2, 3}) EXPECT_EQ(std::ranges::count(sources, node), 10);
  EXPECT_EQ(std::ranges::adjacent_find(sources), sources.end());
}

TEST(Choice, RandomUsesEveryHolderInNoOrder) {
  const std::vector<int> sources = sources_chosen(mesh::Choice::random);
  EXPECT_THAT(std::set(sources.begin(), sources.end()), ElementsAre(1, 2, 3));
  EXPECT_NE(std::ranges::adjacent_find(sources), sources.end());
}

std::vector<std::size_t> shares(const std::vector<unsigned>& weights) {
  Mesh mesh{{.nodes = 3, .weights = weights}};
  for (std::size_t i = 0; i < 2000; ++i) mesh[0].store(numbered_url(i));
  mesh.run_for(10ms);
  return {mesh[0].node().owner().entries(), mesh[1].node().owner().entries(),
          mesh[2].node().owner().entries()};
}

TEST(Weights, SetTheSharesOfTheDirectory) {
  const auto entries = shares({0, 1, 3});
  EXPECT_EQ(entries[0], 0);
  EXPECT_NEAR(entries[1], 500, 60);
  EXPECT_NEAR(entries[2], 1500, 60);
}

TEST(Weights, ASingleOwnerIsACentralDirectory) {
  EXPECT_THAT(shares({0, 0, 1}), ElementsAre(0, 0, 2000));
}

TEST(Weights, WithNoOwnerAMissGoesStraightToTheOrigin) {
  Mesh mesh{{.nodes = 2, .weights = {0, 0}}};
  EXPECT_EQ(mesh.get(0, numbered_url(1)).search_time, 0ms);
  EXPECT_EQ(mesh.counts.origin_fetches, 1);
}

TEST(SquidMode, QueriesEverySiblingAndEndsAtTheLastMiss) {
  for (const int nodes : {4, 16, 64}) {
    Mesh mesh{{.nodes = nodes, .settings = {.mode = Mode::squid}}};
    EXPECT_EQ(mesh.get(0, numbered_url(1)).search_time, 2ms);
    EXPECT_EQ(mesh.counts.lookup_datagrams, 2 * (nodes - 1));
    EXPECT_EQ(mesh.get(1, numbered_url(1)).source, 0);
    EXPECT_EQ(mesh.counts.update_datagrams, 0);
  }
}

TEST(SquidMode, ASilentSiblingDelaysAMissButNotAHit) {
  Mesh mesh{{.settings = {.mode = Mode::squid}}};
  mesh[3].freeze();
  EXPECT_EQ(mesh.get(0, numbered_url(1)).search_time, 40ms);
  EXPECT_EQ(mesh.get(1, numbered_url(1)).search_time, 2ms);
}

TEST(BerkeleyMode, SendsOneMulticastAndHearsOnlyHits) {
  Mesh mesh{{.nodes = 16,
             .settings = {.mode = Mode::berkeley, .group = Endpoint::parse("239.255.31.30:3131")}}};
  EXPECT_EQ(mesh.get(0, numbered_url(1)).search_time, 40ms);
  EXPECT_EQ(mesh.counts.lookup_datagrams, 1);
  EXPECT_EQ(mesh.get(1, numbered_url(1)).source, 0);
  EXPECT_EQ(mesh.counts.lookup_datagrams, 3);
  EXPECT_THAT(mesh[1].held_keys(), IsEmpty());
}

TEST(BerkeleyMode, WithoutAGroupSendsUnicastsAndBlamesNobodyForSilence) {
  Mesh mesh{{.settings = {.mode = Mode::berkeley}}};
  mesh.get(0, numbered_url(1));
  EXPECT_EQ(mesh.counts.lookup_datagrams, 3);
  EXPECT_EQ(mesh.counts.probe_datagrams, 0);
}

TEST(PlainPeer, IsQueriedBesideTheOwnerAndCanGiveAHit) {
  Mesh mesh{{.plain = {3}}};
  const std::string url = mesh.url_owned_by(0);
  mesh[3].store(url);
  EXPECT_EQ(mesh.get(1, url).source, 3);
  EXPECT_EQ(mesh.counts.lookup_datagrams, 4);
}

TEST(PlainPeer, IsWaitedForAfterAnEmptyEntryUntilItIsFoundDown) {
  Mesh mesh{{.plain = {3}}};
  mesh[3].freeze();
  EXPECT_EQ(mesh.get(1, mesh.url_owned_by(0)).search_time, 40ms);
  mesh.run_for(2s);
  EXPECT_EQ(mesh.get(1, mesh.url_owned_by(0)).search_time, 2ms);
}

TEST_P(Directory, APlainPeerOwnsNothingAndSeesOnlyStandardQueries) {
  Mesh mixed{{.nodes = 5, .settings = settings(), .plain = {4}}};
  mixed.resource.varies = true;
  for (std::size_t i = 0; i < 20; ++i) {
    for (int node = 0; node < 4; ++node) {
      for (const char* language : {"en", "fr"}) mixed.get(node, numbered_url(i), language);
    }
    EXPECT_NE(mixed.owner_seen_by(0, numbered_url(i)), 4);
  }
  mixed.kill(0);
  mixed[1].leave();
  mixed.run_for(10s);
  EXPECT_EQ(mixed.counts.complaints, 0);
}

}  // namespace
}  // namespace dbdcm::simulator
