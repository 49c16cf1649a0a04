// Who belongs to the mesh: lists from DNS, and keys.
#include "net/socket_address.hpp"
#include "protocol/icp/message.hpp"
#include "protocol/icp/seal.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct Discovery : WithOrigin {
  Discovery() {
    for (const char* name : {"a", "b", "c"}) nodes.emplace_back(name, new_host());
  }

  /// Starts dnsmasq anew, with these of its options.
  void publish(std::vector<std::string> records) {
    records.insert(
        records.begin(),
        {"/usr/sbin/dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
         "--bind-interfaces", "--local=/#/", "--listen-address=" + name_server.address.text(),
         fmt::format("--port={}", name_server.port)});
    dnsmasq.reset();
    dnsmasq.emplace(records, scratch() / "dnsmasq.log");
    ASSERT_TRUE(eventually(
        [] { return read_file(scratch() / "dnsmasq.log").find("started") != std::string::npos; }));
  }

  void start(Node& node, Settings settings) const {
    settings.insert(settings.end(),
                    {"dns.servers = " + quote(name_server.text()), R"(mesh.timeout = "1s")"});
    node.configure({"mesh.listen = " + quote(node.icp.text())});
    node.start(settings);
  }

  static std::string address_record(const std::string& name, const Node& node) {
    return fmt::format("--host-record={},{}", name, node.host.text());
  }

  void expect_one_fetch_among_first(std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      ASSERT_TRUE(nodes[i].metric_reaches(R"(state="dbdcm")", count - 1));
      ASSERT_TRUE(nodes[i].metric_reaches("dbdcm_peers", count - 1));
    }
    for (int n = 0; n < 10; ++n) {
      const auto url = origin.serve(fmt::format("/{}", ++objects), cacheable("a"));
      for (std::size_t i = 0; i < count; ++i) {
        EXPECT_THAT(nodes[i].get(url), Came(i == 0 ? "origin" : "sibling", "a"));
      }
    }
  }

  const Endpoint name_server{new_host(), 23153};
  std::optional<Process> dnsmasq;
  std::deque<Node> nodes;
  int objects = 0;
};

TEST_F(Discovery, FollowsAddressRecordsAsTheyChange) {
  const auto record = [&](std::size_t i) { return address_record("mesh.test", nodes[i]); };
  publish({record(0), record(1)});
  for (Node& node : nodes) start(node, {R"(mesh.discover = "mesh.test")"});
  expect_one_fetch_among_first(2);
  // The others do not list the third node, which loses hits and nothing else.
  EXPECT_THAT(nodes[2].get(origin.url("/1")), Is("a"));
  publish({record(2), record(1), record(0)});
  expect_one_fetch_among_first(3);
  publish({record(0), record(1)});
  expect_one_fetch_among_first(2);
}

TEST_F(Discovery, FollowsServiceRecordsOfEitherPort) {
  std::vector<std::string> records;
  for (const Node& node : nodes) {
    records.insert(
        records.end(),
        {address_record(node.name + ".test", node),
         fmt::format("--srv-host=_icp._udp.mesh.test,{}.test,{}", node.name, icp_port),
         fmt::format("--srv-host=_http._tcp.mesh.test,{}.test,{}", node.name, http_port)});
  }
  publish(records);
  start(nodes[0], {R"(mesh.discover = "_icp._udp.mesh.test")"});
  for (std::size_t i = 1; i < 3; ++i) {
    start(nodes[i], {R"(mesh.discover = "_http._tcp.mesh.test")"});
  }
  expect_one_fetch_among_first(3);
}

/// Node a stays. The other node misses a purge, and comes back with its store at another address
/// while a's DNS answer still has long to live.
struct NewAddress : Discovery, testing::WithParamInterface<std::tuple<bool, bool>> {};
INSTANTIATE_TEST_SUITE_P(With, NewAddress, testing::Combine(testing::Bool(), testing::Bool()));

TEST_P(NewAddress, NodeCatchesUpBeforeItServesItsStore) {
  const auto [has_key, is_discovered] = GetParam();
  const fs::path store = nodes[1].folder / "store";
  const auto start_as = [&](Node& node, const std::string& name) {
    Settings settings{"node.name = " + quote(name), R"(timeouts.drain = "10s")"};
    if (name == "b") settings.push_back("cache.disk_path = " + quote(store.string()));
    if (has_key) settings.push_back("mesh.secret_file = " + quote((scratch() / "key").string()));
    settings.push_back(
        is_discovered
            ? R"(mesh.discover = "mesh.test")"
            : fmt::format(
                  R"(peer = [{}, {{ name = "b", host = "b.test", http_port = {}, icp_port = {} }}])",
                  nodes[0].as_peer(), http_port, icp_port));
    start(node, settings);
  };
  const auto publish_as_b = [&](const Node& node) {
    publish({"--local-ttl=300", address_record("mesh.test", nodes[0]),
             address_record("mesh.test", node), address_record("b.test", node)});
  };
  write_file(scratch() / "key", "a key");
  publish_as_b(nodes[1]);
  start_as(nodes[0], "a");
  start_as(nodes[1], "b");
  ASSERT_TRUE(nodes[0].metric_reaches(R"(state="dbdcm")", 1));
  const auto purged = origin.serve("/purged", cacheable("old"));
  const auto kept = origin.serve("/kept", cacheable("kept"));
  for (const auto& url : {purged, kept}) nodes[1].get(url);
  nodes[1].stop();
  origin.serve("/purged", cacheable("new"));
  nodes[0].send("PURGE", purged);

  publish_as_b(nodes[2]);
  start_as(nodes[2], "b");
  EXPECT_THAT(nodes[2].get(purged), Is("new"));
  EXPECT_THAT(nodes[2].get(kept), Came("local", "kept"));
  EXPECT_TRUE(nodes[0].metric_reaches(R"(state="dbdcm")", 1));
  EXPECT_THAT(nodes[2].log(), Not(HasSubstr("no peer has said")));
}

TEST_F(Discovery, NodeThatHearsNoPeerIsNotReadyAtFirstAndThenServesWhatItHas) {
  start(nodes[0], {R"(cache.disk_path = "store")", R"(timeouts.drain = "10s")",
                   fmt::format("peer = [{}]", nodes[1].as_peer())});
  const auto url = origin.serve("/a", cacheable("a"));
  nodes[0].get(url);
  nodes[0].restart();
  const auto readiness = [&] { return Client{{nodes[0].host, admin_port}}.get("/readyz").status; };
  EXPECT_EQ(readiness(), 503);
  EXPECT_THAT(nodes[0].get(url), Came("local", "a"));
  EXPECT_EQ(readiness(), 200);
  EXPECT_TRUE(nodes[0].logs("no peer has said what was purged"));
}

TEST_F(Discovery, PurgeIsNotCompleteWhileTheListIsUnknown) {
  start(nodes[0],
        {R"(mesh.discover = "mesh.test")", R"(peer = [{ name = "p", host = "p.test" }])"});
  const Response response = nodes[0].send("PURGE", origin.url("/a"));
  EXPECT_EQ(response.status, 504);
  EXPECT_THAT(response.body, HasSubstr("not reached: p\nnot reached: the nodes of mesh.test\n"));
}

TEST_F(Discovery, ListedPeersMayBeNamesThatResolveLater) {
  const auto entry = [](const char* name) {
    return fmt::format(R"({{ name = "{0}", host = "{0}.test", http_port = {1}, icp_port = {2} }})",
                       name, http_port, icp_port);
  };
  for (std::size_t i = 0; i < 2; ++i) {
    start(nodes[i], {fmt::format("peer = [{}, {}]", entry("a"), entry("b"))});
  }
  EXPECT_TRUE(
      eventually([&] { return nodes[0].log().find("b.test gives no peer") != std::string::npos; }));
  publish({address_record("a.test", nodes[0]), address_record("b.test", nodes[1])});
  expect_one_fetch_among_first(2);
}

struct Keys : WithOrigin {
  static std::string secret(std::string_view text) {
    const fs::path file = scratch() / fmt::format("{:x}.key", hash_text(text));
    write_file(file, text);
    return "mesh.secret_file = " + quote(file.string());
  }

  bool share(Mesh& mesh) {
    const auto url = origin.serve(fmt::format("/{}", ++objects), cacheable("a"));
    return mesh.have_met() && mesh[0].get(url).source() == "origin" &&
           mesh[1].get(url).source() == "sibling";
  }

  int objects = 0;
};

TEST_F(Keys, MeshKeepsSharingThroughARotation) {
  Mesh mesh{2, {secret("old key\n")}};
  for (const char* step :
       {"old key\nnew key\n", "\xef\xbb\xbfnew key \r\n\r\nold key", "new key"}) {
    for (Node& node : mesh.nodes) {
      node.restart({secret(step)});
      EXPECT_TRUE(share(mesh)) << step;
    }
  }
  EXPECT_EQ(mesh.metric("dropped_total"), 0);
  EXPECT_EQ(mesh[0].send("PURGE", origin.url("/1")).status, 200);
  EXPECT_EQ(run({program("icpctl"), "query", mesh[0].icp.text(), origin.url("/6")}).status, 0);
}

TEST_F(Keys, RandomBytesAreAKey) {
  Mesh mesh{2, {secret(content(32) + "\n\n\n")}};
  EXPECT_TRUE(share(mesh));
}

TEST_F(Keys, WrongOrMissingKeyIsReportedAsThat) {
  Mesh mesh{2, {secret("right"), R"(mesh.timeout = "100ms")"}};
  const auto says = [&](std::size_t i, std::string_view text) {
    return eventually([&] { return mesh[i].log().find(text) != std::string::npos; });
  };
  mesh[1].restart({secret("wrong")});
  EXPECT_TRUE(says(0, mesh[1].icp.text() + ": wrong key"));
  EXPECT_TRUE(says(1, mesh[0].icp.text() + ": wrong key"));
  const auto url = origin.serve("/a", cacheable("a"));
  for (const Node& node : mesh.nodes) EXPECT_THAT(node.get(url), Came("origin", "a"));

  mesh[0].restart();
  mesh[1].restart({R"(mesh.secret_file = "off")"});
  EXPECT_TRUE(says(0, "no seal"));
  EXPECT_TRUE(says(1, "this node has no mesh.secret_file"));
}

TEST_F(Keys, OnlyAFreshDatagramUnderTheKeyCounts) {
  const Endpoint peer{new_host(), icp_port};
  const auto socket = net::bind_socket(peer, SOCK_DGRAM);
  Mesh mesh{1,
            {secret("key")},
            {fmt::format(R"({{ name = "p", host = "{}", icp_port = {} }})", peer.address.text(),
                         icp_port)}};
  const auto url = origin.serve("/a", cacheable("a"));
  mesh[0].get(url);
  const WallTime now = std::chrono::floor<Millis>(std::chrono::system_clock::now());
  const std::string plain = icp::encode({0, 1, icp::Invalidate{url}});
  const auto sealed = [&](const char* key, const char* receiver, WallTime time) {
    std::string datagram = plain;
    icp::Sealer{{key}}.seal(datagram, {"p", receiver}, time);
    return datagram;
  };
  const auto is_dropped_as = [&](const std::string& datagram, const char* reason,
                                 std::uint64_t count) {
    send_datagram(socket->get(), mesh[0].icp, datagram);
    return mesh[0].metric_reaches(reason, count) && mesh[0].has(url);
  };
  const std::string good = sealed("key", "a", now);
  EXPECT_TRUE(is_dropped_as(plain, "unsealed", 1));
  EXPECT_TRUE(is_dropped_as(sealed("other", "a", now), "wrong_key", 1));
  EXPECT_TRUE(is_dropped_as(sealed("key", "someone else", now), "wrong_key", 2));
  EXPECT_TRUE(is_dropped_as(std::string{good}.replace(21, 1, "\1"), "wrong_key", 3));
  EXPECT_TRUE(is_dropped_as(sealed("key", "a", now - 2min), "clock_skew", 1));

  send_datagram(socket->get(), mesh[0].icp, good);
  EXPECT_TRUE(eventually([&] { return !mesh[0].has(url); }));
  mesh[0].get(url);
  EXPECT_TRUE(is_dropped_as(good, "replayed", 1));
}

}  // namespace
}  // namespace dbdcm::scenario
