// Nodes of an earlier release and of this one work as one mesh, so it can be upgraded node by node.
#include "compat/release.hpp"

namespace dbdcm::scenario {
namespace {

struct Mixture {
  const char* name;
  bool a_is_old;
  bool has_key;

  friend std::ostream& operator<<(std::ostream& out, const Mixture& mixture) {
    return out << mixture.name;
  }
};

/// Nodes a and c run one release, and b and d the other. In each story a acts and b responds, so a
/// loop over the four owners puts the directory at each of them and at a third node of each
/// release.
struct MixedMesh : WithOrigin, testing::WithParamInterface<Mixture> {
  static constexpr std::size_t half = 300'000;

  static Mesh start_mesh(std::size_t size, Settings settings = {}) {
    Mesh mesh;
    for (std::size_t i = 0; i < size; ++i) {
      Node& node = mesh.nodes.emplace_back(std::string(1, static_cast<char>('a' + i)), new_host());
      if ((i % 2 == 0) == GetParam().a_is_old) node.daemon = old_daemon();
    }
    if (GetParam().has_key) {
      write_file(scratch() / "mesh.key", "a key that both releases read");
      settings.push_back("mesh.secret_file = " + quote((scratch() / "mesh.key").string()));
    }
    mesh.start(settings);
    return mesh;
  }

  /// One URL for each node to own.
  std::vector<std::string> url_for_each_owner(const Mesh& mesh) const {
    std::vector<std::string> urls;
    urls.reserve(mesh.nodes.size());
    for (const Node& owner : mesh.nodes) {
      urls.push_back(mesh.url_owned_by(urls.size(), origin.url("/owned-by-" + owner.name)));
    }
    return urls;
  }

  static bool lists(const Mesh& mesh, const std::string& url,
                    const std::vector<std::string>& holders) {
    return eventually([&] { return mesh.holders(url) == holders; });
  }

  const std::string body = content(2 * half);
};
INSTANTIATE_TEST_SUITE_P(From, MixedMesh,
                         testing::Values(Mixture{"OldToNew", true, false},
                                         Mixture{"NewToOld", false, false},
                                         Mixture{"OldToNewWithKey", true, true},
                                         Mixture{"NewToOldWithKey", false, true}),
                         testing::PrintToStringParamName());

TEST_P(MixedMesh, AgreesOnOwners) {
  const Mesh mesh = start_mesh(4);
  for (int i = 0; i < 100; ++i) {
    const auto url = origin.url(fmt::format("/{}", i));
    ASSERT_EQ(mesh.owner(url, 0), mesh.owner(url, 1)) << url;
  }
}

TEST_P(MixedMesh, SharesThroughEveryOwner) {
  Mesh mesh = start_mesh(4);
  origin.serve("/*", cacheable(body).with("X-Kept: yes"));
  for (const std::string& url : url_for_each_owner(mesh)) {
    SCOPED_TRACE(url);
    EXPECT_THAT(mesh[0].get(url), Came("origin", body));
    ASSERT_TRUE(lists(mesh, url, {"a"}));
    const Response shared = mesh[1].get(url);
    EXPECT_THAT(shared, Came("sibling", body));
    EXPECT_EQ(shared["X-Kept"], "yes");
    ASSERT_TRUE(lists(mesh, url, {"a", "b"}));
    EXPECT_EQ(origin.requests(path_of(url)), 1);
  }
}

TEST_P(MixedMesh, SharesALargeObjectWhileItArrivesThroughEveryOwner) {
  Mesh mesh = start_mesh(4);
  const std::string large = content(5 * mebibyte);
  for (const std::string& url : url_for_each_owner(mesh)) {
    const Gate gate;
    origin.serve(path_of(url), cacheable(large).with_ranges().held_at(4 * mebibyte, gate));
    std::vector<Client> clients;
    std::vector<Response> responses;
    responses.reserve(mesh.nodes.size());
    for (const Node& node : mesh.nodes)
      responses.push_back(clients.emplace_back(node.ask(url)).receive_head());
    gate.open();
    for (std::size_t i = 0; i < clients.size(); ++i) {
      clients[i].receive_body(responses[i]);
      EXPECT_THAT(responses[i], Is(large));
    }
    EXPECT_EQ(origin.requests(path_of(url)), 1) << url;
  }
  EXPECT_EQ(mesh.metric(R"(reason="malformed")"), 0);
}

TEST_P(MixedMesh, SharesEachVariant) {
  Mesh mesh = start_mesh(2);
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send(cacheable(visit.header("X-Shop")).with("Vary: X-Shop"));
  });
  for (const char* shop : {"X-Shop: 1", "X-Shop: 2"}) mesh[0].get(url, {shop});
  ASSERT_TRUE(lists(mesh, url, {"a"}));
  EXPECT_THAT(mesh[1].get(url, {"X-Shop: 1"}), Came("sibling", "1"));
  EXPECT_THAT(mesh[1].get(url, {"X-Shop: 2"}), Came("sibling", "2"));
  EXPECT_THAT(mesh[1].get(url, {"X-Shop: 3"}), Came("origin", "3"));
}

TEST_P(MixedMesh, SharesByQueryingAllAndByHashing) {
  for (const std::string mode : {"squid", "carp"}) {
    Mesh mesh = start_mesh(2, {"mesh.mode = " + quote(mode)});
    for (int i = 0; i < 10; ++i) {
      const auto url = origin.serve(fmt::format("/{}/{}", mode, i), cacheable(body));
      for (const Node& node : mesh.nodes) EXPECT_THAT(node.get(url), Is(body));
      EXPECT_EQ(origin.requests(path_of(url)), 1) << url;
    }
  }
}

TEST_P(MixedMesh, SharesByHintsAndByDigests) {
  for (const std::string mode : {"hints", "digest"}) {
    Mesh mesh = start_mesh(2, {"mesh.mode = " + quote(mode), R"(mesh.hint_delay = "5ms")",
                               R"(mesh.hint_size = "64KB")", R"(mesh.digest_interval = "50ms")"});
    const auto url = origin.serve("/" + mode, cacheable(body));
    mesh[0].get(url);
    ASSERT_TRUE(would_fetch_from(mesh[1], mesh[0], url)) << mode;
    EXPECT_THAT(mesh[1].get(url), Came("sibling", body)) << mode;
  }
}

TEST_P(MixedMesh, JoinsAFillUnderWayThroughEveryOwner) {
  Mesh mesh = start_mesh(4);
  for (const std::string& url : url_for_each_owner(mesh)) {
    SCOPED_TRACE(url);
    const Gate head;
    const Gate rest;
    origin.serve(path_of(url), cacheable(body).held_by(head).held_at(half, rest));
    Client first = mesh[0].ask(url);
    ASSERT_TRUE(eventually([&] { return origin.requests(path_of(url)) == 1; }));
    Client second = mesh[1].ask(url);
    ASSERT_TRUE(mesh[0].has_waiting(2));  // Its own client, and node b.
    head.open();
    Response joined = second.receive_head();
    second.receive_body(joined, half);
    EXPECT_EQ(joined.body.size(), half);
    rest.open();
    EXPECT_THAT(first.receive(), Came("origin", body));
    second.receive_body(joined);
    EXPECT_THAT(joined, Is(body));
    EXPECT_EQ(origin.requests(path_of(url)), 1);
  }
}

TEST_P(MixedMesh, PurgesEveryNodeWhoeverOwnsTheUrl) {
  Mesh mesh = start_mesh(4);
  for (const std::string& url : url_for_each_owner(mesh)) {
    SCOPED_TRACE(url);
    origin.serve(path_of(url), cacheable("before"));
    for (const Node& node : mesh.nodes) node.get(url);
    for (const Node& node : mesh.nodes) ASSERT_TRUE(node.has(url)) << node.name;
    origin.serve(path_of(url), cacheable("after"));
    EXPECT_THAT(mesh[0].send("PURGE", url), Is("purged: a\npurged: b\npurged: c\npurged: d\n"));
    for (const Node& node : mesh.nodes) EXPECT_FALSE(node.has(url)) << node.name;

    // Node b names the purge in its request, and a serves it only if it knows the same one.
    EXPECT_THAT(mesh[0].get(url), Came("origin", "after"));
    // A purge unlists nobody: a node stays listed until it is queried in vain.
    ASSERT_THAT(mesh.holders(url), testing::Contains("a"));
    EXPECT_THAT(mesh[1].get(url), Came("sibling", "after"));
  }
}

TEST_P(MixedMesh, PurgesAPrefix) {
  Mesh mesh = start_mesh(2);
  const auto base = origin.serve("/*", cacheable("a"));
  for (const char* path : {"dir/1", "dir/2", "other"}) mesh[1].get(base + path);
  const Outcome outcome =
      run({program("icpctl"), "purge", "--prefix", "-x", mesh[0].http.text(), base + "dir/"});
  EXPECT_EQ(outcome.status, 0) << outcome.output;
  EXPECT_FALSE(mesh[1].has(base + "dir/1"));
  EXPECT_FALSE(mesh[1].has(base + "dir/2"));
  EXPECT_TRUE(mesh[1].has(base + "other"));
}

TEST_P(MixedMesh, PassesAPurgeToANodeThatWasStopped) {
  Mesh mesh = start_mesh(2, {R"(cache.disk_path = "store")", R"(timeouts.drain = "10s")"});
  const auto purged = origin.serve("/purged", cacheable("before"));
  const auto kept = origin.serve("/kept", cacheable("kept"));
  for (const auto& url : {purged, kept}) mesh[1].get(url);
  mesh[1].stop();
  origin.serve("/purged", cacheable("after"));
  EXPECT_EQ(mesh[0].send("PURGE", purged).body, "purged: a\nnot reached: b\n");
  mesh[1].start();
  EXPECT_THAT(mesh[1].get(purged), Came("origin", "after"));
  EXPECT_THAT(mesh[1].get(kept), Came("local", "kept"));
}

TEST_P(MixedMesh, InvalidatesAfterAPutThroughEveryOwner) {
  Mesh mesh = start_mesh(4);
  origin.serve("/*", cacheable("a"));
  for (const std::string& url : url_for_each_owner(mesh)) {
    SCOPED_TRACE(url);
    mesh[1].get(url);
    ASSERT_TRUE(lists(mesh, url, {"b"}));
    ASSERT_TRUE(mesh[1].has(url));
    mesh[0].send("PUT", url, {}, "b");
    ASSERT_TRUE(eventually([&] { return !mesh[1].has(url); }));
  }
}

}  // namespace
}  // namespace dbdcm::scenario
