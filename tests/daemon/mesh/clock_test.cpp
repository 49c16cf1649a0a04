// The wall clock is set, forward and back, under running daemons.
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

/// A wall clock that the test sets, for the nodes that run its daemon().
class SettableClock {
 public:
  SettableClock() {
    set(0s);
    // A sanitised program takes no preloaded library, so this one is always the ordinary build's.
    write_file(
        daemon(),
        fmt::format("#!/bin/sh\nFAKETIME_TIMESTAMP_FILE='{}/offset' FAKETIME_NO_CACHE=1 "
                    "DONT_FAKE_MONOTONIC=1 "
                    "LD_PRELOAD='/usr/$LIB/faketime/libfaketimeMT.so.1' exec '{}/dbdcmd' \"$@\"\n",
                    folder_.string(), DBDCM_BIN_DIR));
    fs::permissions(daemon(), fs::perms::owner_all);
  }

  fs::path daemon() const { return folder_ / "dbdcmd"; }
  void set(Seconds ahead) const {
    write_file(folder_ / "next", fmt::format("{:+}\n", ahead.count()));
    fs::rename(folder_ / "next", folder_ / "offset");
  }

 private:
  fs::path folder_ = scratch() / new_host().text();
};

struct ClockSteps : WithOrigin {
  Node& add_node(const char* name, bool follows_clock) {
    Node& node = mesh.nodes.emplace_back(name, new_host());
    if (follows_clock) node.daemon = clock.daemon();
    return node;
  }

  void start_keyed_mesh() {
    write_file(scratch() / "key", "one key");
    mesh.start({R"(mesh.secret_file = "../key")"});
  }

  void expect_sharing_and_purging() {
    for (const std::size_t first : {0U, 1U}) {
      // A peer that was taken to be down is first probed, and then catches up on purges.
      std::string url;
      ASSERT_TRUE(eventually([&] {
        url = origin.serve(fmt::format("/{}", ++objects), cacheable("a"));
        mesh[first].get(url);
        return mesh[1 - first].get(url).source() == "sibling";
      }));
      EXPECT_THAT(mesh[first].send("PURGE", url), Is("purged: a\npurged: b\n"));
      EXPECT_FALSE(mesh[1 - first].has(url));
    }
  }

  SettableClock clock;
  Mesh mesh;
  int objects = 0;
};

TEST_F(ClockSteps, AKeyedMeshWorksAgainOnceTheClocksAgree) {
  add_node("a", false);
  add_node("b", true);
  start_keyed_mesh();
  for (const Seconds error : {3600s, -3600s}) {
    const auto url = origin.serve(fmt::format("/held{}", error.count()), cacheable("a"));
    mesh[0].get(url);
    clock.set(error);
    EXPECT_THAT(mesh[1].send("PURGE", url).body, Not(HasSubstr("purged: a")));
    EXPECT_GT(mesh[0].metric("clock_skew"), 0);
    clock.set(0s);
    expect_sharing_and_purging();
    EXPECT_TRUE(eventually([&] { return !mesh[0].has(url); }));
  }
}

TEST_F(ClockSteps, AKeyedMeshWorksAfterAllItsClocksHaveGoneBack) {
  clock.set(1h);
  add_node("a", true);
  add_node("b", true);
  start_keyed_mesh();
  // This is more than a replay window remembers one by one.
  for (int i = 0; i < 70; ++i) mesh[0].send("PURGE", origin.url("/none"));
  clock.set(0s);
  expect_sharing_and_purging();
}

TEST_F(ClockSteps, AStepBackMakesNothingYounger) {
  Node& node = add_node("a", true);
  node.start();
  const auto fresh = origin.serve("/fresh", Page{"a", {"Cache-Control: max-age=9000", "Age: 100"}});
  const auto stale =
      origin.serve("/stale", Page{"a", {"Cache-Control: max-age=60", "Age: 100"}}.with_ranges());
  node.get(fresh);
  node.get(stale);
  clock.set(-1h);
  const Response hit = node.get(fresh);
  EXPECT_THAT(hit, Came("local", "a"));
  EXPECT_THAT(std::stoi(hit["Age"]), AllOf(testing::Ge(99), testing::Lt(3600)));
  EXPECT_FALSE(node.has(stale));
}

TEST_F(ClockSteps, AStepDuringAFetchNeitherAgesItsResponseNorCountsAsItsTime) {
  Node& node = add_node("a", true);
  node.start({R"(log.access = "access.log")"});
  const auto url = origin.handle("/a", [this](Visit& visit) {
    clock.set(1h);
    visit.send_raw("HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\nContent-Length: 1\r\n\r\na");
  });
  node.get(url);
  EXPECT_THAT(node.get(url), Came("local", "a"));
  node.stop();
  // An hour has seven digits of milliseconds.
  EXPECT_THAT(read_file(node.folder / "access.log"), ContainsRegex("^[0-9.]+ +[0-9]{1,5} "));
}

TEST_F(ClockSteps, WhatTheDiskHasFromTheFutureIsRevalidatedOnce) {
  Node& node = add_node("a", true);
  clock.set(1h);
  node.start({R"(cache.disk_path = "store")"});
  const auto url = origin.serve("/a", Page{"a", {"Cache-Control: max-age=9000"}}.with_ranges());
  node.get(url);
  ASSERT_TRUE(node.metric_reaches("dbdcm_disk_urls", 1));
  node.stop();
  clock.set(0s);
  node.start();
  EXPECT_THAT(node.get(url)["Cache-Status"], HasSubstr("fwd=stale; fwd-status=304"));
  EXPECT_THAT(node.get(url), Came("local", "a"));
}

TEST_F(ClockSteps, MissedPurgesTaintWhatWasStoredBeforeThemAndNothingLater) {
  add_node("a", false);
  Node& node = add_node("b", true);
  clock.set(1h);
  mesh.start({R"(cache.disk_path = "store")", R"(mesh.timeout = "200ms")"});
  const Page page{"a", {"Cache-Control: max-age=900000"}};
  const auto before = origin.serve("/before", page);
  node.get(before);
  ASSERT_TRUE(node.metric_reaches("dbdcm_disk_urls", 1));
  node.stop();
  for (int i = 0; i < 1100; ++i) mesh[0].send("PURGE", origin.url("/none"));
  mesh[0].restart();
  node.start();
  ASSERT_TRUE(node.metric_reaches("dbdcm_trust_losses_total", 1));

  clock.set(0s);
  const auto later = origin.serve("/later", page);
  EXPECT_TRUE(eventually([&] { return node.get(later).source() == "local"; }));
  EXPECT_FALSE(node.has(before));
}

}  // namespace
}  // namespace dbdcm::scenario
