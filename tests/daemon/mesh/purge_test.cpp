// What was purged stays purged, on every node.
#include "support/scenario.hpp"
#include "support/squid.hpp"

namespace dbdcm::scenario {
namespace {

struct Purge : WithOrigin {
  const Settings on_disk{R"(cache.disk_path = "store")", R"(mesh.timeout = "200ms")",
                         R"(timeouts.drain = "10s")"};
};

TEST_F(Purge, TakesEveryVariantFromEveryNodeInEveryMode) {
  const auto url = origin.serve("/a", cacheable("a").with("Vary: X-Shop"));
  const std::vector<std::string> shops{"X-Shop: 1", "X-Shop: 2", "X-Shop: 3"};
  for (const char* mode : {"dbdcm", "squid", "berkeley", "carp"}) {
    Mesh mesh{3, {"mesh.mode = " + quote(mode), R"(mesh.timeout = "100ms")"}};
    for (const auto& shop : shops) {
      mesh[0].get(url, {shop});
      mesh[1].get(url, {shop});
    }
    EXPECT_THAT(mesh[2].send("PURGE", url), Is("purged: a\npurged: b\npurged: c\n"));
    for (const Node& node : mesh.nodes) {
      for (const auto& shop : shops) EXPECT_FALSE(node.has(url, {shop})) << mode;
    }
  }
}

TEST_F(Purge, LoneNodeTakesItOnlyFromListedHostsAndOnEitherListener) {
  const Address admin = new_host();
  Node node{on_disk};
  node.restart({"access.purge = " + quote(admin.text()), reverse_for(node, origin.url()),
                R"(mesh.listen = "off")"});
  const auto url = origin.serve("/a", cacheable("a"));
  node.get(url);
  EXPECT_THAT(node.send("PURGE", url), Fails(403, "http_request_denied"));
  EXPECT_THAT(Client{node.reverse}.send(request("PURGE", "/a")).receive(),
              Fails(403, "http_request_denied"));
  EXPECT_TRUE(node.has(url));
  EXPECT_THAT(Client(node.reverse, admin).send(request("PURGE", "/a")).receive(),
              Is("purged: a\n"));
  node.kill();
  node.start();
  EXPECT_FALSE(node.has(url));
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_F(Purge, TrustedFrontProxyIsJudgedByTheClientThatItNames) {
  Node node;
  node.restart(
      {R"(access.purge = ["127.0.0.0/8", "192.0.2.1"])",
       fmt::format(R"(reverse = [{{ listen = {}, origin = {}, trusted_proxies = "127.0.0.0/8" }}])",
                   quote(node.reverse.text()), quote(origin.url()))});
  const auto url = origin.serve("/a", cacheable("a"));
  const auto purge = [&](const Headers& headers) {
    return Client{node.reverse}.send(request("PURGE", "/a", headers)).receive();
  };
  node.get(url);
  EXPECT_EQ(purge({"X-Forwarded-For: 192.0.2.9"}).body, "192.0.2.9 is not in access.purge.\n");
  EXPECT_EQ(purge({"X-Forwarded-For: 192.0.2.1, 192.0.2.9"}).status, 403);
  EXPECT_EQ(purge({"X-Forwarded-For: 192.0.2.1", "Forwarded: for=192.0.2.9"}).status, 403);
  EXPECT_TRUE(node.has(url));
  EXPECT_EQ(purge({"X-Forwarded-For: 192.0.2.1"}).status, 200);
  EXPECT_FALSE(node.has(url));
  EXPECT_EQ(purge({}).status, 200);
}

TEST_F(Purge, PrefixReachesWhatIsOnlyOnDisk) {
  Mesh mesh{2, on_disk};
  const auto base = origin.serve("/*", cacheable(content(300'000)));
  for (const char* path : {"dir/1", "dir/2", "dir0", "di"}) mesh[1].get(base + path);
  mesh[1].restart();
  ASSERT_TRUE(mesh.have_met());
  mesh[0].get(base + "dir/3");
  const Outcome outcome = run(
      {program("icpctl"), "purge", "--prefix", "--json", "-x", mesh[0].http.text(), base + "dir/"});
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.output, ContainsRegex(R"("purged": \[[^]]*"a",[^]]*"b")"));
  EXPECT_FALSE(mesh[1].has(base + "dir/1") || mesh[1].has(base + "dir/2") ||
               mesh[0].has(base + "dir/3"));
  EXPECT_TRUE(mesh[1].has(base + "dir0") && mesh[1].has(base + "di"));
}

TEST_F(Purge, FillUnderWayCannotBringTheObjectBack) {
  Mesh mesh{3};
  const Gate gate;
  const auto url = origin.serve("/a", cacheable("old version").held_at(3, gate));
  std::vector<Client> clients;
  std::vector<Response> responses(2);
  for (std::size_t i = 0; i < 2; ++i) {
    responses[i] = clients.emplace_back(mesh[i].ask(url)).receive_head();
  }
  origin.serve("/a", cacheable("new version"));
  EXPECT_EQ(mesh[2].send("PURGE", url).status, 200);
  EXPECT_THAT(mesh[2].get(url), Is("new version"));
  gate.open();
  for (std::size_t i = 0; i < 2; ++i) {
    clients[i].receive_body(responses[i]);
    EXPECT_THAT(responses[i], Is("old version"));
    EXPECT_THAT(mesh[i].get(url), Is("new version"));
  }
}

TEST_F(Purge, NodeThatWasStoppedOrFrozenIsNamedAndCatchesUp) {
  Mesh mesh{4, on_disk};
  const auto url = origin.serve("/a", cacheable("old"));
  const auto kept = origin.serve("/kept", cacheable("kept"));
  for (const Node& node : mesh.nodes) {
    node.get(url);
    node.get(kept);
  }
  mesh[2].stop();
  mesh[3].process().freeze();
  ASSERT_TRUE(mesh[0].metric_reaches(R"(state="down")", 2));
  origin.serve("/a", cacheable("new"));
  const Response refusal = mesh[0].send("PURGE", url);
  EXPECT_EQ(refusal.status, 504);
  EXPECT_EQ(refusal.body, "purged: a\npurged: b\nnot reached: c\nnot reached: d\n");

  mesh[0].stop();  // The log is not the initiator's alone.
  mesh[2].start();
  EXPECT_THAT(mesh[2].get(url), Is("new"));
  Client waiting = mesh[3].ask(url);
  mesh[3].process().thaw();
  EXPECT_THAT(waiting.receive(), Is("new"));
  EXPECT_TRUE(mesh[2].has(kept) && mesh[3].has(kept));
}

TEST_F(Purge, NodeThatMissedMoreThanTheLogHoldsRevalidatesEverything) {
  Mesh mesh{2, on_disk};
  const auto url = origin.serve("/a", cacheable("old").with_ranges("old"));
  const auto kept = origin.serve("/kept", cacheable("kept").with_ranges());
  const auto unread = origin.serve("/unread", cacheable("unread"));
  for (const auto& each : {url, kept, unread}) mesh[1].get(each);
  mesh[1].stop();
  origin.serve("/a", cacheable("new").with_ranges("new"));
  Client admin = mesh[0].connect();
  admin.send(request("PURGE", url)).receive();
  for (int i = 0; i < 1100; ++i) {
    admin.send(request("PURGE", origin.url("/other" + std::to_string(i)))).receive();
  }
  mesh[0].restart();

  mesh[1].start();
  EXPECT_THAT(mesh[1].get(url), Came("origin", "new"));
  EXPECT_THAT(mesh[1].get(kept)["Cache-Status"], HasSubstr("fwd=stale; fwd-status=304"));
  EXPECT_TRUE(mesh[1].logs("has missed purges that its peers no longer remember"));
  EXPECT_EQ(mesh.metric("dbdcm_trust_losses_total"), 1);
  mesh[1].restart();
  EXPECT_TRUE(mesh[1].has(kept));
  EXPECT_FALSE(mesh[1].has(unread));
}

TEST_F(Purge, SiblingThatHasNotSeenThePurgeRefusesItsCopy) {
  Mesh mesh{2};
  const auto url = origin.serve("/a", cacheable("a"));
  mesh[0].get(url);
  const auto ask = [&](const char* marks) {
    return Client(mesh[0].http, mesh[1].host).get(url, {"Cache-Control: only-if-cached", marks});
  };
  EXPECT_THAT(ask("Dbdcm-Mesh: join"), Is("a"));
  EXPECT_EQ(ask("Dbdcm-Mesh: purge=12345").status, 504);
}

TEST_F(Purge, SquidIsNamedAndItsOlderCopyIsNotTaken) {
  Squid squid;
  squid.start();
  const auto url = origin.serve("/a", cacheable("old"));
  squid.get(url);
  Mesh mesh{1, {}, {squid.as_peer()}};
  EXPECT_THAT(mesh[0].get(url), Came("sibling", "old"));
  origin.serve("/a", cacheable("new"));
  EXPECT_THAT(mesh[0].send("PURGE", url), Is("purged: a\nnot purged, plain ICP: squid\n"));
  EXPECT_THAT(mesh[0].get(url), Came("origin", "new"));
  EXPECT_THAT(squid.cache_log(), Not(HasSubstr("UNKNOWN")));
}

TEST_F(Purge, UnsafeMethodInvalidatesTheHolders) {
  for (const std::string mode : {"dbdcm", "squid"}) {
    Mesh mesh{4, {"mesh.mode = " + quote(mode)}};
    const auto url = origin.serve("/" + mode, cacheable("old"));
    for (std::size_t i = 0; i < 3; ++i) mesh[i].get(url);
    origin.serve("/" + mode, cacheable("new"));
    mesh[3].send("PUT", url, {}, "new");
    EXPECT_THAT(mesh[3].get(url), Came("origin", "new"));
    for (const Node& node : mesh.nodes) {
      EXPECT_TRUE(eventually([&] { return node.get(url).body == "new"; }));
    }
  }
}

TEST_F(Purge, UnsafeMethodReachesSixteenRecentHolders) {
  Mesh mesh{17, {"node.threads = 1"}};
  const auto url = origin.serve("/a", cacheable("old"));
  for (std::size_t i = 0; i < 16; ++i) mesh[i].get(url);
  origin.serve("/a", cacheable("new"));
  mesh[16].send("POST", url, {}, "new");
  for (const Node& node : mesh.nodes) EXPECT_TRUE(eventually([&] { return !node.has(url); }));
  for (const Node& node : mesh.nodes) EXPECT_THAT(node.get(url), Is("new"));
}

TEST_F(Purge, UnsafeMethodReachesCopiesThatNoSiblingMayUse) {
  Mesh mesh{4,
            {R"(cache.disk_path = "store")", R"(timeouts.drain = "10s")",
             "rule = [{ match = '/apart', mesh = false }]"}};
  const auto base = origin.serve("/*", cacheable("0123456789").with_ranges());
  const auto has_part = [&](const std::string& url) {
    return mesh[1].get(url, {"Range: bytes=0-4", "Cache-Control: only-if-cached"}).status == 206;
  };
  // Until the directories have settled, every node is asked anyway.
  const auto settle = [&] {
    int tries = 0;
    for (int cheap = 0; cheap < 20; ++tries) {
      ASSERT_LT(tries, 100'000);
      const std::uint64_t before = mesh[0].metric(R"(kind="purge")");
      mesh[0].send("POST", base + "nowhere" + std::to_string(tries), {}, "new");
      cheap = mesh[0].metric(R"(kind="purge")") - before <= 1 ? cheap + 1 : 0;
    }
  };
  for (const bool owners_restart : {false, true}) {
    std::vector<std::string> urls;
    for (int i = 0; i < 8; ++i) {
      urls.push_back(fmt::format("{}part{}{}", base, i, owners_restart));
      mesh[1].get(urls.back(), {"Range: bytes=0-4"});
      urls.push_back(fmt::format("{}apart{}{}", base, i, owners_restart));
      mesh[1].get(urls.back());
    }
    for (std::size_t i = 1; owners_restart && i < 4; ++i) mesh[i].restart();
    settle();
    for (const std::string& url : urls) {
      ASSERT_TRUE(has_part(url));
      mesh[0].send("POST", url, {}, "new");
      EXPECT_TRUE(eventually([&] { return !has_part(url); })) << url;
    }
  }
}

TEST_F(Purge, PrefixSparesWhatIsStoredAfterItAndFreesTheRestEvenAfterAKill) {
  Node node{on_disk};
  const auto base = origin.serve("/*", cacheable("old"));
  Client client = node.connect();
  for (int i = 0; i < 2000; ++i) client.get(fmt::format("{}dir/{}", base, i));
  client.get(base + "kept");
  ASSERT_TRUE(node.metric_reaches("dbdcm_disk_urls", 2001));
  origin.serve("/*", cacheable("new"));
  for (const bool is_killed : {false, true}) {
    ASSERT_EQ(node.send("PURGE", base + "dir/", {"Dbdcm-Purge: prefix"}).status, 200);
    if (is_killed) {
      node.kill();
      node.start();
    }
    EXPECT_THAT(node.get(base + "dir/999"), Came("origin", "new"));
    EXPECT_FALSE(node.has(base + "dir/998"));
    EXPECT_TRUE(node.metric_reaches("dbdcm_disk_urls", 2));
    EXPECT_TRUE(eventually([&] { return node.metric("dbdcm_memory_urls") <= 2; }));
    node.restart();
    EXPECT_TRUE(node.has(base + "dir/999") && node.has(base + "kept"));
    client = node.connect();
    for (int i = 0; i < 999 && !is_killed; ++i) client.get(fmt::format("{}dir/{}", base, i));
  }
}

}  // namespace
}  // namespace dbdcm::scenario
