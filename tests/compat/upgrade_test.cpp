// A node that is upgraded keeps everything that the earlier release left on its disk.
#include "compat/release.hpp"

namespace dbdcm::scenario {
namespace {

struct Upgrade : WithOrigin {
  static Mesh start_old_mesh(std::size_t size, Settings settings = {}) {
    Mesh mesh;
    for (std::size_t i = 0; i < size; ++i) {
      mesh.nodes.emplace_back(std::string(1, static_cast<char>('a' + i)), new_host()).daemon =
          old_daemon();
    }
    settings.insert(settings.end(), {R"(cache.disk_path = "store")", R"(timeouts.drain = "10s")"});
    mesh.start(settings);
    return mesh;
  }

  static void upgrade(Node& node) {
    node.daemon = program("dbdcmd");
    node.restart();
  }
};

struct UpgradeOfOneNode : Upgrade {
  ~UpgradeOfOneNode() override { EXPECT_THAT(node.log(), Not(HasSubstr("disk store:"))); }

  Mesh mesh = start_old_mesh(1);
  Node& node = mesh[0];
};

TEST_F(UpgradeOfOneNode, ServesSmallAndLargeBodiesWithTheirHeadsAndAges) {
  // Bodies of up to 262,144 bytes are in the database, and larger ones in files.
  std::map<std::string, std::string> bodies;
  for (const std::size_t size : {0, 1000, 262'144, 262'145, 5'000'000}) {
    Page page = cacheable(content(size, size)).with("X-Kept: yes").with("Age: 20");
    bodies[origin.serve(fmt::format("/{}", size), page)] = *page.body;
    bodies[origin.serve(fmt::format("/{}/chunked", size), page.in_chunks())] = *page.body;
  }
  for (const auto& [url, body] : bodies) EXPECT_THAT(node.get(url), Came("origin", body)) << url;
  upgrade(node);
  EXPECT_TRUE(node.metric_reaches("dbdcm_disk_urls", bodies.size()));
  for (const auto& [url, body] : bodies) {
    const Response response = node.get(url);
    EXPECT_THAT(response, Came("local", body)) << url;
    EXPECT_EQ(response["X-Kept"], "yes") << url;
    EXPECT_GE(parse_decimal(response["Age"]), 20) << url;
  }
}

TEST_F(UpgradeOfOneNode, ServesEachVariant) {
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send(cacheable(visit.header("X-Shop") + visit.header("Accept-Language"))
                   .with("Vary: X-Shop, Accept-Language"));
  });
  const std::map<std::string, Headers> variants{
      {"", {}},
      {"1", {"X-Shop: 1"}},
      {"1de", {"X-Shop: 1", "Accept-Language: de"}},
      {"2de, en", {"X-Shop: 2", "Accept-Language: de, en"}}};
  for (const auto& [body, headers] : variants) node.get(url, headers);
  upgrade(node);
  for (const auto& [body, headers] : variants) {
    EXPECT_THAT(node.get(url, headers), Came("local", body));
  }
  EXPECT_THAT(node.get(url, {"X-Shop: 3"}), Came("origin", "3"));
}

TEST_F(UpgradeOfOneNode, ServesAPartialObjectAndFetchesOnlyTheRest) {
  const std::string body = content(2'000'000);
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  node.get(url, {"Range: bytes=1000000-"});
  upgrade(node);
  EXPECT_THAT(node.get(url, {"Range: bytes=1500000-1500009"}),
              IsPart("bytes 1500000-1500009/2000000", body.substr(1'500'000, 10)));
  EXPECT_EQ(origin.requests("/a"), 1);
  EXPECT_THAT(node.get(url), Is(body));
  EXPECT_EQ(origin.last_request("/a").first("Range"), "bytes=0-999999");
}

TEST_F(UpgradeOfOneNode, RevalidatesWhatIsStale) {
  const auto url = origin.serve("/a", expired("a").with_ranges());
  node.get(url);
  upgrade(node);
  const Response response = node.get(url);
  EXPECT_THAT(response, Is("a"));
  EXPECT_THAT(response["Cache-Status"], HasSubstr("fwd=stale; fwd-status=304"));
}

TEST_F(UpgradeOfOneNode, AddsToTheStoreWithoutHarmingIt) {
  const auto before = origin.serve("/before", cacheable(content(500'000, 1)));
  const auto after = origin.serve("/after", cacheable(content(500'000, 2)));
  node.get(before);
  upgrade(node);
  node.get(after);
  node.restart();
  EXPECT_THAT(node.get(before), Came("local", content(500'000, 1)));
  EXPECT_THAT(node.get(after), Came("local", content(500'000, 2)));
}

TEST_F(UpgradeOfOneNode, DoesNotBringBackWhatWasPurgedJustBeforeAKill) {
  const auto base = origin.serve("/*", cacheable("a"));
  for (const char* path : {"purged", "dir/1", "kept"}) node.get(base + path);
  node.restart();
  EXPECT_EQ(node.send("PURGE", base + "purged").status, 200);
  EXPECT_EQ(
      run({program("icpctl"), "purge", "--prefix", "-x", node.http.text(), base + "dir/"}).status,
      0);
  node.kill();
  upgrade(node);
  EXPECT_FALSE(node.has(base + "purged"));
  EXPECT_FALSE(node.has(base + "dir/1"));
  EXPECT_TRUE(node.has(base + "kept"));
}

TEST_F(Upgrade, KeepsThePurgeLogForANodeThatMissedIt) {
  Mesh mesh = start_old_mesh(2);
  const auto purged = origin.serve("/purged", cacheable("before"));
  const auto kept = origin.serve("/kept", cacheable("kept"));
  for (const auto& url : {purged, kept}) mesh[1].get(url);
  mesh[1].stop();
  origin.serve("/purged", cacheable("after"));
  EXPECT_EQ(mesh[0].send("PURGE", purged).body, "purged: a\nnot reached: b\n");
  upgrade(mesh[0]);  // Now only its file knows of the purge.
  upgrade(mesh[1]);
  EXPECT_THAT(mesh[1].get(purged), Came("origin", "after"));
  EXPECT_THAT(mesh[1].get(kept), Came("local", "kept"));
}

TEST_F(Upgrade, KeepsTheHints) {
  Mesh mesh = start_old_mesh(
      2, {R"(mesh.mode = "hints")", R"(mesh.hint_delay = "5ms")", R"(mesh.hint_size = "64KB")"});
  const auto url = origin.serve("/a", cacheable("a"));
  mesh[0].get(url);
  ASSERT_TRUE(would_fetch_from(mesh[1], mesh[0], url));
  // Node b must not see the holder go, or it would drop the hint. With so long a delay the holder
  // then announces nothing again, so the hint can only come from the file.
  mesh[1].stop();
  mesh[0].restart({R"(mesh.hint_delay = "10min")"});
  upgrade(mesh[1]);
  ASSERT_TRUE(mesh.have_met());
  EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));
}

}  // namespace
}  // namespace dbdcm::scenario
