#include <cmath>

#include <gmock/gmock.h>

#include "tools/dcmlab/model/models.hpp"
#include "tools/dcmlab/plan/experiment.hpp"

namespace dbdcm::lab {
namespace {

TEST(ScaleModel, ReachesNinetyPercentWhereThePaperDoes) {
  EXPECT_NEAR(ScaleModel{}.changing(ChangeRate::slow).cacheable_hit_rate(250e3), 0.90, 0.01);
  EXPECT_NEAR(ScaleModel{}.changing(ChangeRate::fast).cacheable_hit_rate(20e6), 0.90, 0.01);
  EXPECT_NEAR(ScaleModel{}.latency(1e12), 0.76 + 0.006, 0.001);
}

TEST(ScaleModel, EqualsTheClosedFormForZipfOne) {
  const ScaleModel model{
      .zipf = 1, .objects = 1e6, .popular_lifetime = 1e5, .unpopular_lifetime = 1e5};
  const double total = std::log(1e6);
  const double k = total / (590 / seconds_a_day * 1000 * 1e5);
  const double exact = (total - std::log((1 + (k * 1e6)) / (1 + k))) / total;
  EXPECT_NEAR(model.cacheable_hit_rate(1000), exact, 1e-7);
  EXPECT_NEAR(model.clients_for(exact).value(), 1000, 1);
}

TEST(ScaleModel, GivesTablesFiveToSeven) {
  // Each figure is held to the digits that the paper prints.
  const auto expect = [](double clients, std::array<double, 3> latency, double hashed_digit) {
    const std::vector<Scheme> schemes = compare_schemes({}, clients);
    EXPECT_NEAR(schemes.at(0).latency, latency[0], 0.005);
    EXPECT_NEAR(schemes.at(1).latency, latency[1], hashed_digit / 2);
    EXPECT_NEAR(schemes.at(2).latency, latency[2], 0.005);
    EXPECT_NEAR(schemes[0].stored_bytes, 11e12, 0.5e12);
    EXPECT_NEAR(schemes[2].stored_bytes, 9.5e12, 0.05e12);
    EXPECT_NEAR(schemes[1].arrivals.at(0), 29.5e6, 1);
    return schemes;
  };
  const auto city = expect(5e5, {0.86, 0.88, 0.89}, 0.01);
  EXPECT_NEAR(expect(5e6, {0.79, 0.83, 0.85}, 0.01)[1].stored_bytes, 150e9, 5e9);
  EXPECT_NEAR(expect(5e7, {0.78, 1.1, 1.13}, 0.1)[1].stored_bytes, 15e9, 0.5e9);
  // The paper prints 1.5 TB, 150M and 37M, which its formulas do not give.
  EXPECT_NEAR(city[1].stored_bytes, 1.36e12, 0.005e12);
  EXPECT_NEAR(city[0].arrivals.at(1), 181e6, 0.5e6);
  EXPECT_NEAR(city[2].arrivals.at(0), 39.4e6, 0.05e6);
}

TEST(ScaleModel, DbdcmPaysRoundTripsForAShareOfTheDirectory) {
  const std::vector<Scheme> city = compare_schemes({}, 5e5);
  // 21.4% of the requests ask an owner, which is remote 9 times in 10, and 33.7% a holder.
  EXPECT_NEAR(city.at(3).latency - city[2].latency, ((0.214 * 0.9) + 0.337) * 0.01, 1e-5);
  EXPECT_DOUBLE_EQ(city[3].directory_entries.value() * 10, city[2].directory_entries.value());
  for (const Scheme& scheme : compare_schemes({}, 1000)) {
    EXPECT_NEAR(scheme.latency, ScaleModel{}.latency(1000), 1e-12) << scheme.name;
  }
}

TEST(QueueModel, CountsThePacketsOfTableOne) {
  const double rate = 9100 * 0.53;
  const double transfer_bits = 8 * ((10 * 1024) + 180 + (14.5 * 40));
  const Prediction squid = predict({}, Protocol::squid);
  EXPECT_DOUBLE_EQ(squid.datagrams, 0.75 * 2 * 29);
  EXPECT_NEAR(squid.servers, rate * 0.45 * transfer_bits / 3 / 100e6, 1e-9);
  EXPECT_NEAR(squid.network, rate * ((1.75 * transfer_bits) + (43.5 * 180 * 8)) / 2 / 1e9, 1e-9);
  EXPECT_NEAR(squid.proxies, rate * ((2.05 * transfer_bits) + (87 * 180 * 8)) / 30 / 100e6, 1e-9);
}

TEST(QueueModel, AQueueOfEqualPacketsWaitsAsMD1Does) {
  // Only the client's link is slow, and a request is 10 packets of 1 ms, of which 4 are in its way.
  const QueueModel model{.network_mbits = 1e12,
                         .proxy_mbits = 1e12,
                         .client_rate = 50,
                         .client_mbits = 1,
                         .master_hits = 1,
                         .neighbour_hits = 0,
                         .object_bytes = 125,
                         .window_stalls = 0,
                         .small_packet = 125,
                         .medium_packet = 125,
                         .large_packet = 125};
  const Prediction prediction = predict(model, Protocol::squid);
  EXPECT_DOUBLE_EQ(prediction.clients, 0.5);
  EXPECT_NEAR(prediction.latency.value(), 4 * (0.001 + 0.0005), 1e-9);
}

TEST(QueueModel, SaturatesAsInFigureSix) {
  for (const Protocol protocol : {Protocol::squid, Protocol::berkeley, Protocol::dbdcm}) {
    SCOPED_TRACE(protocol_names[protocol]);
    const Limit fewest = find_limit({}, protocol, &QueueModel::nodes, 30, 2).value();
    EXPECT_EQ(fewest.bottleneck, "proxies");
    EXPECT_TRUE(predict({.nodes = fewest.value}, protocol).latency);
    EXPECT_FALSE(predict({.nodes = fewest.value - 1}, protocol).latency);
    for (const Hardware hardware : {Hardware::paper, Hardware::today}) {
      const auto most = find_limit(QueueModel::on(hardware), protocol, &QueueModel::nodes, 30,
                                   most_modelled_nodes);
      EXPECT_EQ(most ? most->bottleneck : "nothing",
                protocol == Protocol::dbdcm ? "nothing" : "network");
    }
    EXPECT_LE(predict({}, Protocol::dbdcm).latency, predict({}, protocol).latency);
  }
  EXPECT_FALSE(report_queue({.overrides = {{&QueueModel::master_hits, 0.8}}}));
}

double synthetic_cost(Algorithm algorithm, const lab::Setup& setup = {}) {
  return score_synthetic(algorithm, setup, {.capacity = 20, .requests = 10'000}).cost.value();
}

TEST(Plan, AtThePapersDefaultsGreedComesWithinFivePercentAndNothingBeatsOptimal) {
  const double optimal = synthetic_cost(Algorithm::optimal);
  for (const Algorithm algorithm : {Algorithm::greedy_place, Algorithm::amort_place}) {
    EXPECT_THAT(synthetic_cost(algorithm),
                testing::AllOf(testing::Ge(optimal), testing::Le(1.05 * optimal)));
  }
  const double greedy_dual = synthetic_cost(Algorithm::greedy_dual);
  EXPECT_GT(greedy_dual, optimal);
  EXPECT_GT(synthetic_cost(Algorithm::hierarchical_greedy_dual), optimal);
  for (const Algorithm algorithm : {Algorithm::lru, Algorithm::lfu, Algorithm::mfu_place}) {
    EXPECT_GT(synthetic_cost(algorithm), greedy_dual) << algorithm_names[algorithm];
  }
}

TEST(Plan, OnlyHierarchicalGreedyDualUsesAnIdleCache) {
  const placement::Tree tree = lab::Setup{.levels = 1, .degree = 1, .idle = 1}.tree(1);
  for (const auto& [eviction, cost] :
       {std::pair{Eviction::greedy_dual, 16}, {Eviction::hierarchical_greedy_dual, 4}}) {
    IdealCaches caches{tree, eviction};
    EXPECT_EQ(caches.request(0, 1), 16);
    EXPECT_EQ(caches.request(0, 2), 16);
    EXPECT_EQ(caches.request(0, 2), 1);
    EXPECT_EQ(caches.request(0, 1), cost);
  }
}

/// One client, which asks for each digit's object. A space ends an hour.
Trace trace_by_hour(std::string_view requests) {
  Trace trace{.sizes = std::vector<std::uint64_t>(10), .clients = 1};
  Duration time{};
  for (std::size_t i = 0; i < requests.size(); ++i) {
    time += requests[i] == ' ' ? 1h : 0h;
    if (requests[i] == ' ') continue;
    trace.accesses.append(
        {.time = time,
         .object = static_cast<std::uint32_t>(requests[i] - '0'),
         .kind = requests.find(requests[i]) == i ? Access::Kind::first : Access::Kind::repeat});
  }
  return trace;
}

TEST(Plan, PredictorsAndHybridsPlaceWhatTheyShould) {
  const Trace trace = trace_by_hour("111 22 11");
  Progress progress{1, true};
  const auto misses = [&](Algorithm algorithm, const LogRun& run) {
    // A hit costs 1, and a miss 16.
    const Score score = score_log(algorithm, {.levels = 1, .degree = 1}, trace, run, progress);
    return std::lround(((score.cost.value() * 16 * 7) - 7) / 15);
  };
  constexpr Predictor damped = Predictor::damped;
  EXPECT_EQ(misses(Algorithm::greedy_place, {.capacity = 1}), 0);
  EXPECT_EQ(misses(Algorithm::greedy_place, {.capacity = 1, .epoch = 3h}), 2);
  // In the last hour object 2 counts 2, and object 1 counts 3 times the damping.
  EXPECT_EQ(misses(Algorithm::greedy_place, {.capacity = 1, .predictor = damped, .damping = 0.6}),
            7);
  EXPECT_EQ(misses(Algorithm::greedy_place, {.capacity = 1, .predictor = damped, .damping = 0.7}),
            5);
  EXPECT_EQ(misses(Algorithm::overlay, {.capacity = 1, .predictor = damped, .damping = 0.7}), 2);
  EXPECT_EQ(misses(Algorithm::partition, {.capacity = 2, .predictor = damped, .damping = 0.7}), 2);
  EXPECT_EQ(misses(Algorithm::lru, {.capacity = 1}), 3);
}

}  // namespace
}  // namespace dbdcm::lab
