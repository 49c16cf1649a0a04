#include <fmt/format.h>
#include <gtest/gtest.h>

#include "daemon/telemetry/request_log.hpp"

namespace dbdcm {
namespace {

TEST(TopHosts, AHeavyHostOutlastsAnyNumberOfLightOnes) {
  TopHosts hosts;
  for (std::size_t i = 0; i < 40 * TopHosts::capacity; ++i) {
    hosts.add(fmt::format("h{}.test", i), 100);
    if (i % 10 == 0) hosts.add("heavy.test", 50);
  }
  const std::vector<TopHosts::Host> all = hosts.top(1'000'000);
  ASSERT_EQ(all.size(), TopHosts::capacity);
  EXPECT_EQ(all[0].name, "heavy.test");
  EXPECT_EQ(all[0].bytes, 4 * TopHosts::capacity * 50);
  EXPECT_EQ(all[1].bytes, 100);
  EXPECT_EQ(hosts.top(3).size(), 3);
}

TEST(RegistryTraffic, HasABound) {
  RegistryTraffic traffic;
  for (std::size_t i = 0; i <= RegistryTraffic::most_names; ++i)
    traffic.add(std::to_string(i), 1, false);
  traffic.add("0", 1, false);
  EXPECT_EQ(traffic.table().size(), RegistryTraffic::most_names);
  EXPECT_EQ(traffic.table()["0"].requests, 2);
}

TEST(RegistryTraffic, WhatASiblingTakesCountsOnlyThere) {
  Metrics metrics;
  RecentFetches recent;
  RequestLog log{metrics, recent, nullptr, 0};
  http::RequestHead request{.method = "GET"};
  const auto add = [&](const CacheStatus& how, std::uint64_t bytes, bool is_only_if_cached) {
    log.add({.request = request,
             .cache_status = how,
             .registry = "r",
             .is_only_if_cached = is_only_if_cached,
             .bytes_sent = bytes});
  };
  add({.forward = CacheStatus::Forward::uri_miss}, 1, false);
  add({.hit = true}, 10, false);
  request.fields.add("Via", "1.1 sibling");
  add({.hit = true}, 100, true);
  const RegistryTraffic::Figures figures = metrics.registries.table()["r"];
  EXPECT_EQ(figures.requests, 2);
  EXPECT_EQ(figures.sent_bytes, 11);
  EXPECT_EQ(figures.saved_bytes, 10);
}

}  // namespace
}  // namespace dbdcm
