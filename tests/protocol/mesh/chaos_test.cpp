#include <fmt/format.h>

#include "support.hpp"

namespace dbdcm::simulator {
namespace {

constexpr Weather storm{.latency = 500us, .jitter = 4ms, .loss = 0.05, .duplication = 0.05};

/// Kills, freezes or cuts off a node, and brings it back later.
void upset(Mesh& mesh, std::mt19937& random, Duration longest) {
  const int node = static_cast<int>(random() % mesh.size());
  if (!mesh[node].is_running()) return;
  const Duration away = longest * static_cast<int>(random() % 100) / 100;
  switch (random() % 4) {
    case 0:
      mesh[node].freeze();
      return mesh.clock().after(away, [&mesh, node] { mesh[node].thaw(); });
    case 1:
      mesh.partition({static_cast<simnet::NodeId>(node)});
      return mesh.clock().after(away, [&mesh] { mesh.partition({}); });
    default: mesh.kill(node); mesh.clock().after(away, [&mesh, node] { mesh.restart(node); });
  }
}

void expect_sound(Mesh& mesh) {
  EXPECT_TRUE(mesh.finish());
  // A fill gives up at its fifth break, and no storm here hits one transfer that often.
  EXPECT_EQ(mesh.counts.failed_fills, 0);
  EXPECT_LE(mesh.counts.longest_round, 40ms);
  EXPECT_EQ(mesh.counts.cycles, 0);
  EXPECT_EQ(mesh.counts.stalls, 0);
}

class Chaos : public EveryVariant {};
INSTANTIATE_TEST_SUITE_P(Mesh, Chaos, EveryVariant::all(), EveryVariant::name);

// A few nodes fight over one short-lived object in several variants, while they die and disagree
// about its owner. Nearly every fill waits on another.
TEST_P(Chaos, NoWaitFormsACycle) {
  int resumptions = 0;
  for (std::uint32_t seed = 1; seed <= 60 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Mesh mesh{{.nodes = 7, .settings = settings(), .weather = storm, .seed = seed}};
    mesh.resource = {.delay = 100ms, .transfer = 600ms, .lifetime = 900ms, .varies = seed % 2 == 0};
    std::mt19937 random{seed};
    const auto any_node = [&] { return static_cast<int>(random() % 7); };
    for (int step = 0; step < 600; ++step) {
      const std::string language(1, "abc"[random() % 3]);
      const bool reload = random() % 100 == 0;
      mesh.ask(any_node(), numbered_url(seed), language, reload);
      if (random() % 25 == 0) upset(mesh, random, 500ms);
      if (random() % 50 == 0) {
        auto members = mesh.members();
        members[any_node()].weight = 9;
        mesh[any_node()].set_members(members);
      }
      mesh.run_for(Millis{random() % 4 == 0 ? random() % 80 : 0});
    }
    expect_sound(mesh);
    resumptions += mesh.counts.resumptions;
  }
  EXPECT_GT(resumptions, 100);
}

TEST_P(Chaos, AFillTurnsToTheOriginOnlyAtTheFifthBreak) {
  for (const int breaks : {4, 5}) {
    Mesh mesh{{.nodes = 8, .settings = settings()}};
    const std::string url = mesh.url_owned_by(0);
    for (int node = 1; node < mesh.size(); ++node) mesh.get(node, url);
    mesh.run_for(5s);
    mesh.resource.transfer = 2s;
    const Request& request = mesh.ask(0, url);
    for (int round = 0; round < breaks; ++round) {
      mesh.run_for(1s);
      for (int node = 1; node < mesh.size(); ++node) {
        if (mesh[node].is_sending_a_copy()) mesh.kill(node);
      }
    }
    EXPECT_TRUE(mesh.finish());
    EXPECT_EQ(mesh.counts.resumptions, breaks);
    EXPECT_TRUE(request.done && !request.failed);
    EXPECT_EQ(mesh.counts.origin_fetches, breaks == 4 ? 1 : 2);
    mesh.run_for(1s);
    EXPECT_TRUE(mesh.holders(url).contains(0));
  }
}

struct Costs {
  double datagrams_per_lookup = 0;
  double probes_per_node_second = 0;
};

/// Ten seconds of two requests a second at each node, and an upset every two seconds.
Costs run_in_a_storm(int nodes) {
  constexpr int seconds = 10;
  constexpr std::uint64_t directory_size = 8192;
  Mesh mesh{{.nodes = nodes, .settings = {.directory_size = directory_size}, .weather = storm}};
  mesh.resource = {.delay = 100ms, .transfer = 400ms, .lifetime = 8s};
  const std::size_t memory = mesh[0].node().owner().bytes();
  std::mt19937 random{1};
  for (int step = 0; step < seconds * 10; ++step) {
    for (int i = 0; i < nodes / 5; ++i) {
      // The number of objects grows with the mesh, so that each is as popular in any mesh.
      const std::size_t among = 1 + (random() % (2 * nodes));
      const std::size_t object = random() % among;
      mesh.ask(static_cast<int>(random() % nodes), numbered_url(object));
    }
    if (step % 20 == 0) upset(mesh, random, 4s);
    mesh.run_for(100ms);
  }
  const Counts counts = mesh.counts;
  expect_sound(mesh);
  EXPECT_LE(memory, directory_size);
  for (int node = 0; node < nodes; ++node) EXPECT_EQ(mesh[node].node().owner().bytes(), memory);
  EXPECT_LT(counts.origin_fetches, counts.lookups / 2);

  const Costs costs{1.0 * (counts.lookup_datagrams + counts.update_datagrams) / counts.lookups,
                    1.0 * counts.probe_datagrams / nodes / seconds};
  fmt::print(
      "{} nodes: {} lookups, {} origin fetches, {:.2f} datagrams a lookup, "
      "{:.2f} probe datagrams a node and second\n",
      nodes, counts.lookups, counts.origin_fetches, costs.datagrams_per_lookup,
      costs.probes_per_node_second);
  return costs;
}

TEST(LargeMesh, AThousandNodesCostEachNoMoreThanFifty) {
  const Costs small = run_in_a_storm(50);
  const Costs large = run_in_a_storm(1000);
  EXPECT_LE(large.datagrams_per_lookup, 1.15 * small.datagrams_per_lookup);
  EXPECT_LE(large.probes_per_node_second, 1.15 * small.probes_per_node_second);
}

}  // namespace
}  // namespace dbdcm::simulator
