// Downloads and their tracker together, in virtual time over links of limited bandwidth.
#include "simnet/swarm.hpp"

#include <random>

#include <gmock/gmock.h>

namespace dbdcm::simnet {
namespace {

TEST(FanOut, AResponseIsNotGivenUpForWhatMayBeInFlightAlready) {
  using mesh::FanOut;
  using mesh::piece_size;
  EXPECT_FALSE(FanOut::would_take_long(8 * piece_size, 1000));
  EXPECT_TRUE(FanOut::would_take_long(9 * piece_size, 1000));
  EXPECT_FALSE(FanOut::would_take_long(9 * piece_size, 5 * piece_size));
}

using mesh::Division;
using mesh::piece_size;

constexpr std::uint64_t link_rate = 12'500'000;
constexpr icp::SwarmId file{.key = 7, .version = 1, .length = 64 * piece_size};
constexpr http::ByteRange whole_file{.end = file.length};

SwarmNetwork::Setup equal_links(std::size_t nodes) {
  return {.link_rates = std::vector(nodes, link_rate), .origin_rate = link_rate};
}

/// Node 0 has the origin's response open, and the others follow a moment later.
void all_ask(SwarmNetwork& network) {
  network.want(0, file, whole_file, {}, Division::in_runs_after_stream);
  network.run_one_step();
  for (NodeId node = 1; node < network.members().size(); ++node)
    network.want(node, file, whole_file);
}

/// Runs until the nodes from `first` on have the file, and returns that time over one download's.
double finish(SwarmNetwork& network, NodeId first = 0) {
  const Instant start = Clock{}.now();
  for (NodeId node = first; node < network.members().size(); ++node) {
    while (!network.progress(node, file).present.covers(whole_file) &&
           network.now() < start + 2min) {
      network.run_one_step();
    }
  }
  return std::chrono::duration<double>{network.now() - start}.count() * link_rate / file.length;
}

double origin_cost(const SwarmNetwork& network) {
  return static_cast<double>(network.totals().origin_bytes) / file.length;
}

TEST(Swarm, ABurstTakesLittleLongerThanOneDownloadAndFewDatagramsWhateverItsSize) {
  for (const std::size_t nodes : {4U, 16U, 64U}) {
    SwarmNetwork network{equal_links(nodes)};
    all_ask(network);
    EXPECT_LE(finish(network), nodes <= 16 ? 1.3 : 1.6) << nodes;
    EXPECT_LE(origin_cost(network), 1.02) << nodes;
    EXPECT_LE(network.totals().piece_datagrams, 4 * nodes * (file.length / piece_size)) << nodes;
  }
}

TEST(Swarm, OneCopyIsEnoughForAll) {
  SwarmNetwork network{equal_links(16)};
  network.give(0, file);
  for (NodeId node = 1; node < 16; ++node) network.want(node, file, whole_file, 0);
  EXPECT_LE(finish(network), 1.3);
  EXPECT_EQ(origin_cost(network), 0);
}

TEST(Swarm, ASlowFirstNodeIsLeftBehind) {
  SwarmNetwork::Setup setup = equal_links(16);
  setup.link_rates[0] /= 10;
  SwarmNetwork network{setup};
  all_ask(network);
  EXPECT_LE(finish(network, 1), 1.6);
  EXPECT_LE(origin_cost(network), 1.1);
}

TEST(Swarm, TheFirstNodeMayDieOrFreeze) {
  for (const auto fail : {&SwarmNetwork::kill, &SwarmNetwork::freeze}) {
    for (std::size_t nodes = 2; nodes <= 8; ++nodes) {
      SwarmNetwork network{equal_links(nodes)};
      all_ask(network);
      network.clock().after(1800ms, [&] { (network.*fail)(0); });
      EXPECT_LE(finish(network, 1), 1.7) << nodes;
      EXPECT_LE(origin_cost(network), 1.15) << nodes;
    }
  }
}

TEST(Swarm, WhicheverNodeFreezesDuringAStreamLittleIsFetchedTwice) {
  constexpr NodeId nodes = 6;
  for (NodeId frozen = 0; frozen < nodes; ++frozen) {
    SwarmNetwork network{
        {.link_rates = std::vector(nodes, link_rate / 4), .origin_rate = link_rate / 4}};
    all_ask(network);
    network.clock().after(8s, [&] { network.freeze(frozen); });
    while (network.is_busy() && network.now() < Clock{}.now() + 1min) network.run_one_step();
    EXPECT_FALSE(network.is_busy()) << frozen;
    EXPECT_LE(origin_cost(network), 1.1) << frozen;
  }
}

TEST(Swarm, AFastDownloadIsOneResponseFromTheOrigin) {
  SwarmNetwork network{
      {.link_rates = std::vector(8, 10 * link_rate), .origin_rate = 10 * link_rate}};
  all_ask(network);
  finish(network);
  EXPECT_EQ(network.totals().origin_runs, 1);
}

TEST(Swarm, AnOriginThatLimitsEachConnectionIsReadOverAsManyAsAllowed) {
  for (const unsigned connections : {1U, 2U, 4U, 8U}) {
    SwarmNetwork::Setup setup = equal_links(1);
    setup.connection_rate = link_rate / 10;
    setup.origin_connections = connections;
    SwarmNetwork network{setup};
    all_ask(network);
    const double speed_up = 10 / finish(network);
    EXPECT_THAT(speed_up,
                testing::AllOf(testing::Ge(0.75 * connections), testing::Le(connections)));
    EXPECT_EQ(origin_cost(network), 1);
  }
}

TEST(Swarm, BehindAFullLinkTheBytesComeInOrderApartFromTwoTrialsAtTheEnd) {
  SwarmNetwork network{equal_links(1)};
  all_ask(network);
  std::size_t most_stretches = 0;
  while (network.is_busy()) {
    network.run_one_step();
    most_stretches = std::max(most_stretches, network.progress(0, file).present.runs().size());
  }
  EXPECT_EQ(most_stretches, 3);
}

TEST(Swarm, ALaterRangeDoesNotWaitForTheStreamToReachIt) {
  SwarmNetwork network{equal_links(1)};
  all_ask(network);
  network.want(0, file, {.begin = 40 * piece_size, .end = file.length});
  for (int steps = 0; steps < 5; ++steps) network.run_one_step();
  EXPECT_TRUE(network.progress(0, file).present.covers({40 * piece_size, (40 * piece_size) + 1}));
  finish(network);
  EXPECT_EQ(origin_cost(network), 1);
}

/// Two versions of one URL are in the mesh, and clients ask for any ranges while faults strike.
class SwarmChaos : public testing::TestWithParam<std::uint64_t> {
 protected:
  static constexpr NodeId nodes = 10;

  SwarmNetwork::Setup uneven_links() {
    SwarmNetwork::Setup setup = equal_links(nodes);
    for (std::uint64_t& rate : setup.link_rates) rate /= random() % 4 == 0 ? 10U : 1U;
    setup.seed = GetParam();
    return setup;
  }

  void ask(NodeId node) {
    const icp::SwarmId& version = versions.at(random() % 2);
    const std::uint64_t begin = random() % 2 == 0 ? 0 : random() % version.length;
    const std::uint64_t rest = version.length - begin;
    const http::ByteRange range{begin, begin + (random() % 2 == 0 ? rest : 1 + (random() % rest))};
    const unsigned refused = network.progress(node, version).failed_wants;
    const auto seed = static_cast<NodeId>(random() % (4UL * nodes));
    // Now and then it believes a sibling to have it all that has not.
    network.want(node, version, range,
                 seed < nodes && seed != node ? std::optional{seed} : std::nullopt,
                 static_cast<Division>(random() % 3));
    if (network.progress(node, version).failed_wants == refused) wanted[{node, version}].add(range);
  }

  void strike(NodeId node) {
    switch (random() % 8) {
      case 0: return network.kill(node);
      case 1: return network.freeze(node);
      case 2: return network.partition({node, (node + 1) % nodes, (node + 2) % nodes});
      case 3: return network.partition({});
      default: return network.break_a_sibling_transfer(random());
    }
  }

  void run_one_step() {
    network.run_one_step();
    ASSERT_FALSE(network.has_cycle_of_waits());
  }

  std::mt19937_64 random{GetParam()};
  SwarmNetwork network{uneven_links()};
  const std::array<icp::SwarmId, 2> versions{
      {{7, 1, (24 * piece_size) + 5}, {7, 2, (24 * piece_size) + 5}}};
  std::map<std::pair<NodeId, icp::SwarmId>, http::Extents> wanted;
};

TEST_P(SwarmChaos, NoWrongByteNoCycleOfWaitsAndNoStall) {
  network.weather = {.jitter = 60ms, .loss = 0.1, .duplication = 0.05};
  for (int step = 0; step < 600 && !HasFailure(); ++step) {
    const auto node = static_cast<NodeId>(random() % nodes);
    if (network.is_alive(node) && random() % (step < 50 ? 2 : 20) == 0) ask(node);
    if (random() % 30 == 0) strike(node);
    run_one_step();
  }
  // The slowest link needs 40 s for both versions.
  const Instant limit = network.now() + 80s;
  while (network.is_busy() && network.now() < limit && !HasFailure()) run_one_step();
  EXPECT_FALSE(network.is_busy());
  // A simulated sibling sends only what it has of the version that is asked for, so each node must
  // end with exactly the ranges that it wanted of each.
  for (const auto& [where, ranges] : wanted) {
    if (!network.is_alive(where.first)) continue;
    const http::Extents& present = network.progress(where.first, where.second).present;
    EXPECT_EQ(present.runs(), ranges.runs()) << "node " << where.first;
  }
}
INSTANTIATE_TEST_SUITE_P(Seeds, SwarmChaos, testing::Range<std::uint64_t>(1, 41));

}  // namespace
}  // namespace dbdcm::simnet
