// Distance, hints, digests, push and loans on the simulated network.
#include <random>

#include <fmt/format.h>

#include "support.hpp"

namespace dbdcm::simulator {
namespace {

using mesh::PushShared;

/// Nodes 0 to 2 are one site, and so on. Sites are 20 ms apart, and the origin 80 ms away.
class ThreeSites : public Mesh {
 public:
  explicit ThreeSites(mesh::Settings settings, Naming naming = Naming::in_the_list,
                      std::size_t capacity = SIZE_MAX)
      : Mesh{{.nodes = 9,
              .settings = for_distance(std::move(settings)),
              .weather = {.latency = 100us},
              .site_size = 3,
              .naming = naming,
              .capacity = capacity}} {
    resource.delay = 80ms;
  }

 private:
  static mesh::Settings for_distance(mesh::Settings settings) {
    settings.timeout = 100ms;
    settings.hint_size = 256 * kibibyte;
    return settings;
  }
};

int site_of(int node) {
  return node / 3;
}

int hint_at(Mesh& mesh, int node, const std::string& url) {
  const std::vector<PeerId> holders = mesh[node].node().wide().likely_holders(url);
  return holders.empty() ? origin
                         : Mesh::node_at(mesh[node].node().peers().record(holders.front()).icp);
}

std::set<int> holders_of(Mesh& mesh, const std::string& url) {
  std::set<int> holders;
  for (int node = 0; node < mesh.size(); ++node) {
    if (mesh[node].is_running() && mesh[node].holding(url, 0) == mesh::Holding::fresh)
      holders.insert(node);
  }
  return holders;
}

/// Every node without a copy names one that is as near as any, or none if there is none.
void expect_right_hints(Mesh& mesh, const std::string& url) {
  const std::set<int> holders = holders_of(mesh, url);
  for (int node = 0; node < mesh.size(); ++node) {
    if (!mesh[node].is_running() || holders.contains(node)) continue;
    const int hint = hint_at(mesh, node, url);
    const bool is_at_site = std::ranges::count(holders, site_of(node), site_of) > 0;
    ASSERT_TRUE(holders.empty()
                    ? hint == origin
                    : holders.contains(hint) && (!is_at_site || site_of(hint) == site_of(node)))
        << url << ": node " << node << " names " << hint << " of "
        << testing::PrintToString(holders);
  }
}

TEST(Distance, LocationsCountTheLevelsToClimb) {
  EXPECT_EQ(mesh::levels_between("eu/ams/r3", "eu/ams/r3"), 0);
  EXPECT_EQ(mesh::levels_between("eu/ams/r3", "eu/ams/r4"), 1);
  EXPECT_EQ(mesh::levels_between("eu/ams/r3", "eu/amstel"), 2);
  EXPECT_EQ(mesh::levels_between("eu/ams/r3", "us/ams/r3"), 3);
  EXPECT_EQ(mesh::parse_location("/EU/ams/"), "eu/ams");
  EXPECT_FALSE(mesh::parse_location("~landmark"));
}

class EveryNaming : public testing::TestWithParam<Naming> {};
INSTANTIATE_TEST_SUITE_P(Sites, EveryNaming,
                         testing::Values(Naming::in_the_list, Naming::by_each_node,
                                         Naming::not_at_all));

TEST_P(EveryNaming, EveryModeWithAChoiceTakesTheNearestCopy) {
  for (const auto& [mode, querier] : {std::pair{Mode::dbdcm, Querier::requester},
                                      {Mode::dbdcm, Querier::direct},
                                      {Mode::hints, {}},
                                      {Mode::digest, {}}}) {
    ThreeSites mesh({.mode = mode, .alpha = 1, .querier = querier}, GetParam());
    // Without locations, the first rounds are what measures the peers.
    for (int round = 0; round < 30; ++round) {
      const std::string url = numbered_url(round);
      for (const int holder : {3, 6, 1, 7}) mesh[holder].store(url);
      mesh.run_for(5s);
      const int source = mesh.get(0, url).source;
      if (round >= 20) {
        ASSERT_EQ(source, 1) << mesh::mode_names[mode];
      }
    }
  }
}

TEST_P(EveryNaming, HintsFollowRandomStoresAndEvictionsWithinFiveSeconds) {
  ThreeSites mesh({.mode = Mode::hints}, GetParam());
  mesh.run_for(3s);
  std::mt19937 random{1};
  for (int step = 0; step < 300 && !HasFailure(); ++step) {
    const std::string url = numbered_url(step / 10);
    for (auto changes = 1 + (random() % 3); changes > 0; --changes) {
      Cache& cache = mesh[static_cast<int>(random() % 9)];
      const std::set<int> holders = holders_of(mesh, url);
      holders.size() > random() % 5 ? mesh[*holders.begin()].evict(url) : cache.store(url);
      mesh.run_for(Millis{random() % 2 == 0 ? random() % 200 : 0});
    }
    mesh.run_for(5s);
    expect_right_hints(mesh, url);
  }
}

TEST(Distance, ANearCopyIsUsedInItsFirstSeconds) {
  ThreeSites mesh({});
  for (const int holder : {3, 6}) mesh[holder].store(numbered_url(1));
  mesh.run_for(5s);
  mesh.get(1, numbered_url(1));
  EXPECT_EQ(mesh.get(0, numbered_url(1)).source, 1);
}

TEST(Distance, AFarCopyLosesToAQuickOrigin) {
  for (const bool prefers : {true, false}) {
    ThreeSites mesh({.mode = Mode::hints, .prefers_faster_origin = prefers});
    mesh.resource.delay = 5ms;
    mesh[8].store(numbered_url(1));
    mesh[1].store(numbered_url(2));
    mesh.run_for(5s);
    EXPECT_EQ(mesh.get(0, numbered_url(1)).source, prefers ? origin : 8);
    EXPECT_EQ(mesh.get(0, numbered_url(2)).source, 1);
  }
}

TEST(Hints, AMissSendsNothingAndOnlyTheFirstCopyIsNewsToTheRoot) {
  ThreeSites mesh({.mode = Mode::hints});
  // Until then the nodes announce everything twice, as after any change of the tree.
  mesh.run_for(1s);
  for (int i = 0; i < 50; ++i) {
    mesh.get(0, numbered_url(i));
    mesh.run_for(1s);
    EXPECT_EQ(mesh.get(1, numbered_url(i)).search_time, 0s);
    EXPECT_EQ(mesh.get(4, numbered_url(i)).source, 0);
  }
  mesh.run_for(1s);
  EXPECT_EQ(mesh.counts.lookup_datagrams, 0);
  EXPECT_EQ(mesh.counts.hint_changes, 150);
  EXPECT_EQ(mesh.counts.root_updates, 50);
  EXPECT_GE(mesh.counts.roots.size(), 6);
}

TEST(Hints, AFalseOneCostsOneHopAndIsRemovedEverywhere) {
  ThreeSites mesh({.mode = Mode::hints});
  const std::string url = numbered_url(1);
  mesh[0].store(url);
  mesh.run_for(1s);
  mesh[0].lose(url);
  EXPECT_EQ(mesh.get(4, url).source, origin);
  EXPECT_EQ(mesh.counts.source_failures, 1);
  mesh.run_for(5s);
  expect_right_hints(mesh, url);
}

TEST(Hints, TheHierarchyMendsWhenNodesGoAndCome) {
  ThreeSites mesh({.mode = Mode::hints});
  for (int i = 0; i < 90; ++i) {
    mesh[i % 9].store(numbered_url(i));
    mesh[(i / 9) % 9].store(numbered_url(i));
  }
  const auto expect_all_right = [&] {
    mesh.run_for(10s);
    for (int i = 0; i < 90 && !HasFailure(); ++i) expect_right_hints(mesh, numbered_url(i));
  };
  expect_all_right();
  mesh.kill(2);
  mesh.kill(4);
  expect_all_right();
  mesh.restart(2);
  mesh.restart(4);
  expect_all_right();
}

TEST(Hints, AreRightAgainAfterAnyDeathsReturnsAndQuickRestarts) {
  for (unsigned seed = 1; seed <= 30 && !HasFailure(); ++seed) {
    std::mt19937 random{seed};
    const auto any_node = [&] { return static_cast<int>(random() % 9); };
    ThreeSites mesh({.mode = Mode::hints});
    for (int round = 0; round < 12 && !HasFailure(); ++round) {
      SCOPED_TRACE(fmt::format("seed {}, round {}", seed, round));
      for (int i = 0; i < 30; ++i) {
        if (const int node = any_node(); mesh[node].is_running() && random() % 2 == 0)
          mesh[node].store(numbered_url(i));
      }
      mesh.run_for(1s);
      const int node = any_node();
      const bool comes_back = !mesh[node].is_running() || random() % 3 == 0;
      if (mesh[node].is_running()) mesh.kill(node);
      if (comes_back) mesh.restart(node);
      mesh.run_for(8s);
      for (int i = 0; i < 30 && !HasFailure(); ++i) expect_right_hints(mesh, numbered_url(i));
    }
  }
}

TEST(Push, SharedGoesToOneHalfOrAllOfEachSite) {
  for (const Mode mode : {Mode::hints, Mode::dbdcm}) {
    for (const auto& [form, per_site] :
         {std::pair{PushShared::one, 1}, {PushShared::half, 2}, {PushShared::all, 3}}) {
      ThreeSites mesh({.mode = mode, .push_shared = form});
      for (const int node : {0, 3}) {
        mesh.get(node, numbered_url(1));
        mesh.run_for(1s);
      }
      for (const int site : {0, 1, 2})
        EXPECT_EQ(std::ranges::count(holders_of(mesh, numbered_url(1)), site, site_of), per_site);
      EXPECT_EQ(mesh.counts.origin_fetches, 1);
    }
  }
}

TEST(Push, AnUpdateGoesOnlyToThoseWithTheOldVersion) {
  for (const Mode mode : {Mode::hints, Mode::dbdcm}) {
    ThreeSites mesh({.mode = mode, .push_on_update = true});
    mesh.resource = {.delay = 80ms, .lifetime = 10s};
    for (const int node : {0, 4, 8}) mesh.get(node, numbered_url(1));
    mesh.run_for(20s);
    mesh.get(4, numbered_url(1));
    mesh.run_for(1s);
    EXPECT_THAT(holders_of(mesh, numbered_url(1)), ElementsAre(0, 4, 8));
  }
}

TEST(Push, NoNodeTakesMoreThanItsBudget) {
  ThreeSites mesh(
      {.mode = Mode::hints, .push_shared = PushShared::all, .push_budget = 50 * kibibyte});
  for (int i = 0; i < 1000; ++i) mesh[0].store(numbered_url(i));
  mesh.run_for(5s);
  for (int i = 0; i < 1000; ++i) {
    mesh.ask(3 + (i % 5), numbered_url(i));
    mesh.run_for(10ms);
  }
  // Five objects of 10 kB a second, and a second's worth in advance.
  EXPECT_THAT(mesh[8].held_keys().size(), testing::AllOf(testing::Gt(20), testing::Le(56)));
}

TEST(Loans, ABusyNodeUsesItsIdleNeighboursAndOffersEnd) {
  std::map<bool, int> fetches;
  for (const bool lends : {false, true}) {
    ThreeSites mesh({.lends = lends}, Naming::in_the_list, 100);
    std::mt19937 random{1};
    for (int i = 0; i < 3000; ++i) mesh.get(0, numbered_url(random() % 250));
    fetches[lends] = mesh.counts.origin_fetches;
    // A scan leaves more than the whole mesh can hold.
    mesh.counts = {};
    for (int i = 0; i < 2000; ++i) mesh.get(0, numbered_url(1000 + i));
    mesh.run_for(5s);
    const int offers = mesh.counts.offer_datagrams;
    mesh.run_for(1min);
    EXPECT_EQ(mesh.counts.offer_datagrams, offers);
    for (const auto& [url, moves] : mesh.counts.pushes) EXPECT_EQ(moves, 1) << url;
  }
  EXPECT_LT(2 * fetches[true], fetches[false]);
}

TEST(Loans, ACopyThatANeighbourHasIsNotOfferedAndABusyNeighbourKeepsItsOwn) {
  Mesh mesh{{.nodes = 2, .settings = {.lends = true}, .capacity = 20}};
  for (int i = 0; i < 60; ++i) mesh.get(0, numbered_url(i));
  for (int i = 0; i < 60; ++i) {
    if (holders_of(mesh, numbered_url(i)).contains(1)) mesh.get(1, numbered_url(i));
  }
  // A node knows its next victim once it has had to evict.
  mesh.get(1, numbered_url(100));
  mesh.counts = {};
  // All that node 0 gives up was last used before anything at node 1.
  for (int i = 200; i < 205; ++i) mesh.get(0, numbered_url(i));
  EXPECT_GT(mesh.counts.offer_datagrams, 0);
  EXPECT_THAT(mesh.counts.pushes, IsEmpty());
}

icp::Body forgery(std::mt19937& random, Mesh& mesh, const std::string& url) {
  const std::uint64_t holder = hash_text(mesh.members()[random() % mesh.size()].node.name);
  switch (random() % 4) {
    case 0: return icp::Hello{random() % 64 == 0 ? "far/away" : "", random() % 2 == 0};
    case 1:
      return icp::Offer{static_cast<icp::Offer::Reason>(random() % 4),
                        {url, random() % 100'000},
                        Millis{random() % 1000}};
    case 2: return icp::Bid{static_cast<icp::Bid::Kind>(random() % 4), Millis{random()}};
    default:
      return icp::Hints{{{hash_text(url), holder, static_cast<std::uint8_t>(random() % 8),
                          random() % 2 == 0, random() % 2 == 0}}};
  }
}

/// Under loss, delay, forgery and a death, every request is answered, and most copies are found.
void run_wide_storm(int nodes, mesh::Settings settings) {
  settings.timeout = 100ms;
  settings.hint_size = settings.directory_size = 16 * kibibyte;
  settings.digest_interval = 4s;
  Mesh mesh{{.nodes = nodes,
             .settings = settings,
             .weather = {.latency = 500us, .jitter = 4ms, .loss = 0.05, .duplication = 0.05},
             .site_size = nodes / 10,
             .naming = Naming::in_the_list,
             // Each of a few nodes is asked far more often than each of many.
             .capacity = nodes < 100 ? 25U : 3U}};
  mesh.resource.delay = 80ms;
  std::mt19937 random{1};
  const auto any_node = [&] { return static_cast<int>(random() % nodes); };
  constexpr int objects = 40;
  for (int i = 0; i < objects; ++i) mesh.ask(any_node(), numbered_url(i));
  mesh.run_for(5s);
  mesh.counts = {};
  mesh.kill(any_node());
  for (int step = 0; step < 400; ++step) {
    const std::string url = numbered_url(random() % objects);
    // A few are busy enough to evict.
    mesh.ask(step % 4 == 0 ? step % 3 : any_node(), url);
    if (const int from = any_node(); step % 4 == 1 && mesh[from].is_running()) {
      const icp::Message forged{.boot = mesh[from].node().peers()[mesh::self].boot,
                                .body = forgery(random, mesh, url)};
      mesh.send(from,
                {mesh.members()[any_node()].node.icp, icp::encode(forged), mesh::Traffic::probe});
    }
    mesh.run_for(5ms);
  }
  EXPECT_TRUE(mesh.finish());
  EXPECT_EQ(mesh.counts.cycles + mesh.counts.stalls, 0);
  EXPECT_LT(mesh.counts.origin_fetches, mesh.counts.lookups / 3);
  fmt::print("{} nodes in {} mode: {} lookups, {} origin fetches, {} false hits, {} pushed\n",
             nodes, mesh::mode_names[settings.mode], mesh.counts.lookups,
             mesh.counts.origin_fetches, mesh.counts.source_failures, mesh.counts.pushes.size());
}

const mesh::Settings trading_hints{
    .mode = Mode::hints, .push_on_update = true, .push_shared = PushShared::one, .lends = true};

TEST(WideStorm, FiftyNodesInEachMode) {
  run_wide_storm(50, trading_hints);
  run_wide_storm(50, {.mode = Mode::digest, .lends = true});
  run_wide_storm(50, {.push_on_update = true, .push_shared = PushShared::half, .lends = true});
}

TEST(LargeMesh, AThousandNodesWithHintsPushAndLoans) {
  run_wide_storm(1000, trading_hints);
}

TEST(LargeMesh, AThousandNodesWithDigests) {
  run_wide_storm(1000, {.mode = Mode::digest});
}

}  // namespace
}  // namespace dbdcm::simulator
