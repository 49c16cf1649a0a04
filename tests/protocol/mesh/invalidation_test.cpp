// What an unsafe method or a purge removes is gone from every node, and nothing else is.
#include "support.hpp"

namespace dbdcm::simulator {
namespace {

void post(Mesh& mesh, int node, const std::string& url) {
  Cache& cache = mesh[node];
  cache.run([&] {
    const bool was_held = cache.holding(url, 0) != mesh::Holding::nothing;
    cache.lose(url);
    cache.node().on_invalidated({.url = url, .was_held_here = was_held}, cache.now());
  });
}

int copies_of(Mesh& mesh, const std::string& url) {
  int copies = 0;
  for (int node = 0; node < mesh.size(); ++node) {
    if (mesh[node].holding(url, 0) != mesh::Holding::nothing) ++copies;
  }
  return copies;
}

TEST(Invalidation, ReachesMoreHoldersThanTheDirectoryListsEvenUnderLoss) {
  for (const Mode mode : {Mode::dbdcm, Mode::squid}) {
    for (std::uint32_t seed = 1; seed <= 20; ++seed) {
      Mesh mesh{{.nodes = 17, .settings = {.mode = mode}, .seed = seed}};
      const std::string url = numbered_url(seed);
      for (int node = 0; node < 16; ++node) mesh.get(node, url);
      ASSERT_EQ(copies_of(mesh, url), 16);
      mesh.weather.loss = 0.1;
      post(mesh, seed % 2 == 0 ? 16 : 0, url);
      mesh.run_for(1s);
      EXPECT_EQ(copies_of(mesh, url), 0) << seed;
    }
  }
}

TEST(Invalidation, ReachesHoldersThatAFullDirectoryHasForgotten) {
  Mesh mesh{{.nodes = 4, .settings = {.directory_size = kibibyte}}};
  for (std::size_t number = 0; number < 200; ++number) mesh.get(0, numbered_url(number));
  mesh.run_for(10s);
  ASSERT_THAT(mesh.holders(numbered_url(0)), IsEmpty());
  post(mesh, 1, numbered_url(0));
  mesh.run_for(1s);
  EXPECT_EQ(copies_of(mesh, numbered_url(0)), 0);
}

TEST(Invalidation, StartsAPurgeIfANodeHoldsOnlyParts) {
  Mesh mesh{{.nodes = 4}};
  mesh.run_for(5s);
  const std::string url = mesh.url_owned_by(1);
  mesh[2].run([&] {
    mesh[2].node().on_part_stored(hash_text(url), mesh[2].now());
    mesh[2].node().on_evicted(hash_text(url), mesh[2].now());
  });
  mesh.run_for(1s);
  EXPECT_THAT(mesh.holders(url), IsEmpty());
  post(mesh, 0, url);
  mesh.run_for(1s);
  EXPECT_NE(mesh[2].node().purger().log().digest(), 0);
}

TEST(Invalidation, OfAUrlThatNobodyHoldsCostsTwoDatagramsAndNoLogEntry) {
  Mesh mesh{{.nodes = 16}};
  mesh.run_for(5s);
  mesh.counts = {};
  post(mesh, 0, mesh.url_owned_by(1));
  mesh.run_for(1s);
  EXPECT_EQ(mesh.counts.purge_datagrams, 2);
  EXPECT_EQ(mesh[0].node().purger().log().digest(), 0);
}

TEST(PurgeStorm, WithLossLeavesOtherObjectsAlone) {
  Mesh mesh{{.nodes = 3}};
  const std::string kept = "http://origin.test/kept";
  for (int node = 0; node < mesh.size(); ++node) mesh.get(node, kept);
  mesh.weather.loss = 0.001;
  for (std::size_t number = 0; number < 40'000; ++number) {
    Cache& cache = mesh[static_cast<int>(number / 7 % 2)];
    cache.run([&] { cache.node().purger().start(numbered_url(number), false, {}, cache.now()); });
    mesh.run_for(50us);
  }
  mesh.run_for(2min);
  EXPECT_EQ(copies_of(mesh, kept), 3);
  EXPECT_EQ(mesh[2].node().purger().log().digest(), mesh[0].node().purger().log().digest());
}

}  // namespace
}  // namespace dbdcm::simulator
