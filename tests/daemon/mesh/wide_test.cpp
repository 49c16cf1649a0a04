// Hints, digests, push and loans between real daemons, and digests with a real Squid.

#include "support/admin.hpp"
#include "support/squid.hpp"

namespace dbdcm::scenario {
namespace {

struct Wide : WithOrigin {
  static Outcome trace(const Node& node, const std::string& url) {
    return run({program("icpctl"), "trace", "--node", node.icp.text(), url});
  }
  static bool names(const Node& node, const std::string& url, const std::string& words) {
    return eventually([&] { return trace(node, url).output.find(words) != std::string::npos; });
  }

  const Settings hints{R"(mesh.mode = "hints")", R"(mesh.hint_delay = "5ms")",
                       R"(mesh.hint_size = "64KB")"};
  const Settings digests{R"(mesh.mode = "digest")", R"(mesh.digest_interval = "50ms")"};
};

Settings with(Settings settings, const Settings& more) {
  settings.insert(settings.end(), more.begin(), more.end());
  return settings;
}

TEST_F(Wide, HintsAndDigestsLeadToACopyWithoutADatagramAndFollowAPurge) {
  for (const Settings& mode : {hints, digests}) {
    Mesh mesh{3, mode};
    const auto url = origin.serve("/a", cacheable("a"));
    EXPECT_THAT(trace(mesh[1], url).output, HasSubstr("nobody"));
    EXPECT_THAT(mesh[0].get(url), Came("origin", "a"));
    ASSERT_TRUE(names(mesh[1], url, "It fetches from a over HTTP"));
    const std::uint64_t datagrams = mesh.metric(R"(kind="lookup")");
    EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));
    EXPECT_EQ(mesh.metric(R"(kind="lookup")"), datagrams);
    EXPECT_EQ(mesh[2].send("PURGE", url).status, 200);
    EXPECT_TRUE(names(mesh[2], url, "nobody"));
  }
}

TEST_F(Wide, AStaleHintCostsOneHopThatNoClientSees) {
  Mesh mesh{3, hints};
  const auto url = origin.serve("/a", expired("old").with_ranges("1"));
  mesh[0].get(url);
  ASSERT_TRUE(names(mesh[1], url, "costs one hop"));
  origin.serve("/a", cacheable("new").with_ranges("2"));
  EXPECT_THAT(mesh[1].get(url), Came("origin", "new"));
  EXPECT_EQ(mesh[1].metric("false_hits"), 1);
  EXPECT_TRUE(names(mesh[2], url, "It fetches from b"));
}

TEST_F(Wide, TheNearestLocationServes) {
  for (const Settings& mode :
       {hints, digests,  // Otherwise the directory ranks a copy last for its first seconds.
        Settings{"mesh.alpha = 1", "mesh.update = 'pessimistic'"}}) {
    Mesh mesh;
    for (const std::string_view place : {"eu/ams", "us/nyc", "eu/ams", "eu/fra"}) {
      mesh.nodes.emplace_back(std::to_string(mesh.nodes.size()), new_host())
          .configure({"node.location = " + quote(place)});
    }
    mesh.start(mode);
    // A hint that is made while the nodes still learn each other's locations may name any holder.
    for (const Node& node : mesh.nodes) {
      ASSERT_TRUE(eventually([&] {
        const std::string peers = ask_admin(node, "/api/peers").body;
        return occurrences(peers, "eu/") == 3 && occurrences(peers, "us/") == 1;
      }));
    }
    origin.serve("/*", cacheable("a"));
    int nearest_in_a_row = 0;
    for (int i = 0; i < 40 && nearest_in_a_row < 4; ++i) {
      const auto url = origin.url(fmt::format("/{}", i));
      for (const std::size_t holder : {1, 3, 2}) mesh[holder].get(url);
      if (mode == hints || mode == digests) {
        ASSERT_TRUE(names(mesh[0], url, "It fetches from 2"));
      } else {
        // The node that has just fetched it for the mesh comes first, however far.
        ASSERT_TRUE(eventually(
            [&] { return trace(mesh[0], url).output.find("a moment ago") == std::string::npos; }));
      }
      nearest_in_a_row =
          mesh[0].get(url)["Cache-Status"].ends_with(R"(peer="2")") ? nearest_in_a_row + 1 : 0;
    }
    EXPECT_EQ(nearest_in_a_row, 4) << mode.front();
    EXPECT_THAT(
        run({program("icpctl"), "peers", "--admin", Endpoint{mesh[0].host, admin_port}.text()})
            .output,
        HasSubstr("us/nyc\n"));
  }
}

TEST_F(Wide, HintsOutlastARestartAndTheirFileMayBeDamaged) {
  Mesh mesh{2, with(hints, {R"(cache.disk_path = "disk")"})};
  const auto url = origin.serve("/a", cacheable("a"));
  mesh[0].get(url);
  ASSERT_TRUE(names(mesh[1], url, "It fetches from a"));
  // It must not see the holder go, or it would drop the hint.
  mesh[1].stop();
  // With so long a delay, it tells the other nothing after its restart.
  mesh[0].restart({R"(mesh.hint_delay = "10min")"});
  mesh[1].start();
  ASSERT_TRUE(mesh.have_met());
  EXPECT_THAT(trace(mesh[1], url).output, HasSubstr("It fetches from a"));

  const fs::path file = mesh[1].folder / "disk/hints";
  const std::string header = read_file(file).substr(0, 64);
  EXPECT_EQ(header.substr(0, 17), std::string("dbdcm hints\0\0\0\0\0\1", 17));
  fs::resize_file(file, 0);
  EXPECT_THAT(mesh[1].get(url), Came("origin", "a"));
  std::string later = header;
  later.at(16) = 2;
  for (const std::string& damage : {header + content(64 * kibibyte), content(100), later}) {
    mesh[1].stop();
    write_file(file, damage);
    mesh[1].start();
    EXPECT_THAT(mesh[1].get(origin.serve(fmt::format("/{}", damage.size()), cacheable("b"))),
                Is("b"));
    EXPECT_EQ(mesh[1].log().find("is damaged, so the hints start empty") != std::string::npos,
              !damage.starts_with("dbdcm"));
  }
  EXPECT_TRUE(mesh[1].logs("it has format 2, from a later release"));

  EXPECT_EQ(read_file(file), later);
}

TEST_F(Wide, ADigestListsWhatAnEarlierRunStoredAndIsForPeersOnly) {
  Mesh mesh{2, with(digests, {R"(cache.disk_path = "disk")"})};
  const auto url = origin.serve("/a", cacheable("a"));
  mesh[0].get(url);
  mesh[0].restart();
  mesh[1].restart();
  EXPECT_TRUE(names(mesh[1], url, "It fetches from a"));
  EXPECT_EQ(mesh[0].get("/squid-internal-periodic/store_digest").status, 403);
}

TEST_F(Wide, ADamagedDigestIsNamedAndIgnored) {
  origin.serve("/squid-internal-periodic/store_digest", cacheable(content(5000)));
  const Node node{with(
      digests, {fmt::format("peer = [{{ host = {}, http_port = {} }}]",
                            quote(origin.endpoint().address.text()), origin.endpoint().port)})};
  EXPECT_TRUE(node.logs("no digest from"));
  EXPECT_THAT(node.get(origin.serve("/a", cacheable("a"))), Came("origin", "a"));
  EXPECT_EQ(node.metric("peer_digests"), 0);
}

TEST_F(Wide, SquidUsesOurDigestAndWeUseItsOwn) {
  Squid squid;
  Mesh mesh{1, digests, {squid.as_peer()}};
  const auto ours = origin.serve("/ours", cacheable("ours"));
  mesh[0].get(ours);
  const fs::path store = scratch() / "ufs";
  fs::create_directories(store / "00/00");
  ASSERT_EQ(shell("chmod -R a+rwx " + store.string()).status, 0);
  squid.start({fmt::format("cache_peer {} sibling {} {} no-query no-netdb-exchange",
                           mesh[0].host.text(), http_port, icp_port),
               fmt::format("cache_dir ufs {} 16 1 1", store.string()), "digest_generation on",
               "debug_options ALL,1 72,3", "digest_rebuild_period 1 second",
               "digest_rewrite_period 1 second"});
  // Its first miss makes it ask for the digest.
  const auto theirs = origin.serve("/theirs", cacheable("theirs"));
  EXPECT_THAT(squid.get(theirs), Is("theirs"));
  ASSERT_TRUE(names(mesh[0], theirs, "It fetches from squid"))
      << mesh[0].log() << squid.cache_log();
  EXPECT_THAT(mesh[0].get(theirs), Came("sibling", "theirs"));

  ASSERT_TRUE(eventually([&] {
    return squid.cache_log().find("exiting after 'success'") != std::string::npos;
  })) << squid.cache_log();
  EXPECT_THAT(squid.get(ours), Is("ours"));
  EXPECT_TRUE(eventually([&] {
    return squid.access_log().find(ours + " - CD_SIBLING_HIT/") != std::string::npos;
  })) << squid.access_log()
      << squid.cache_log();
  EXPECT_EQ(origin.requests("/ours") + origin.requests("/theirs"), 2);
}

TEST_F(Wide, APushIsTakenCountedAndMayBeDeclined) {
  Mesh mesh{4, {R"(mesh.push_shared = "all")"}};
  mesh[3].restart({R"(mesh.push_shared = "off")"});
  ASSERT_TRUE(mesh.have_met());
  const std::string body = content(100'000);
  const auto url = origin.serve("/a", cacheable(body));
  mesh[0].get(url);
  EXPECT_THAT(mesh[1].get(url), Came("sibling", body));
  ASSERT_TRUE(mesh[2].metric_reaches(R"(taken_bytes_total{reason="push"})", body.size()));
  EXPECT_EQ(mesh[2].metric("taken_used_bytes"), 0);
  for (int i = 0; i < 2; ++i) EXPECT_THAT(mesh[2].get(url), Came("local", body));
  EXPECT_EQ(mesh[2].metric("taken_used_bytes"), body.size());
  EXPECT_TRUE(eventually([&] { return mesh.holders(url).size() == 3; }));
  EXPECT_TRUE(mesh[3].metric_reaches("offers_declined", 1));
  EXPECT_FALSE(mesh[3].has(url));
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_F(Wide, ANewVersionReachesTheHolderOfTheOld) {
  Mesh mesh{3, with(hints, {"mesh.push_on_update = true"})};
  const auto url = origin.serve("/a", expired("old").with_ranges("1"));
  for (const std::size_t holder : {0, 1}) mesh[holder].get(url);
  origin.serve("/a", cacheable("new").with_ranges("2"));
  mesh[0].get(url);
  ASSERT_TRUE(eventually([&] { return mesh[1].has(url); }));
  EXPECT_THAT(mesh[1].get(url), Came("local", "new"));
  EXPECT_FALSE(mesh[2].has(url));
}

TEST_F(Wide, WhatMemoryOrDiskEvictsIsFoundAtAnIdleNeighbour) {
  const std::string body = content(50'000);
  origin.serve("/*", cacheable(body));
  for (const Settings& tier : {Settings{R"(cache.memory = "4MB")"},
                               Settings{R"(cache.memory = "256KB")", R"(cache.disk_path = "disk")",
                                        R"(cache.disk_size = "5MB")"}}) {
    Mesh mesh{2, with(tier, {"mesh.lend_space = true", R"(cache.replacement = "greedy-dual")"})};
    const auto url = [&](int number) {
      return origin.url(fmt::format("/{}-{}", tier.size(), number));
    };
    int stored = 0;
    ASSERT_TRUE(eventually([&] {
      mesh[0].get(url(stored++));
      return mesh[1].metric(R"(taken_bytes_total{reason="loan"})") >= 20 * body.size();
    }));
    int moved = 0;
    for (int i = 0; i < stored && moved < 5; ++i) {
      if (!mesh[1].has(url(i)) || mesh[0].has(url(i))) continue;
      ++moved;
      EXPECT_THAT(mesh[0].get(url(i)), Came("sibling", body));
    }
    EXPECT_EQ(moved, 5);
  }
}

}  // namespace
}  // namespace dbdcm::scenario
