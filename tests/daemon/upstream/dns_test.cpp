// The daemon follows DNS, and the system's files about it, while it runs.
#include "name_server.hpp"
#include "support/lan.hpp"

namespace dbdcm::scenario {
namespace {

struct OwnNetwork : testing::Test {
  OwnNetwork() {
    enter_own_network();
    must("ip link set lo up");
  }
};

/// Two servers on port 80 that say which they are, and a node with an /etc of its own.
struct Dns : OwnNetwork {
  Dns() {
    one.serve("/*", Page{"one", {"Cache-Control: no-store"}});
    two.serve("/*", Page{"two", {"Cache-Control: no-store"}});
    fs::remove_all(etc);
    write_file(etc / "hosts", "");
  }

  void start(const std::optional<std::string>& resolv_conf, Settings settings = {}) {
    if (resolv_conf) write_file(etc / "resolv.conf", *resolv_conf);
    settings.insert(settings.end(),
                    {"dns.servers = []", "node.threads = 1", "access.allow_local_origins = true",
                     "access.connect_ports = [80]"});
    node.start(settings, {"unshare", "--mount", "sh", "-c",
                          R"(mount --bind "$0" /etc && exec "$@")", etc.string()});
  }
  static std::string naming(const NameServer& server) {
    return fmt::format("nameserver {}\n", server.endpoint.address.text());
  }
  static NameServer::Record at(const Origin& origin, std::uint8_t ttl = 1) {
    return {.addresses = {origin.endpoint().address}, .ttl = ttl};
  }
  bool comes_to_get(const std::string& url, std::string_view body) const {
    return eventually([&] { return node.get(url).body == body; });
  }

  NameServer dns{{new_host(), 53}};
  Origin one{Endpoint{new_host(), 80}};
  Origin two{Endpoint{new_host(), 80}};
  Node node{"a", new_host()};
  const fs::path etc = node.folder / "etc";
};

TEST_F(Dns, OneFamilyDoesNotWaitForTheOtherWhichJoinsItLater) {
  Origin six{Endpoint::parse("[::1]:80").value()};
  six.serve("/*", Page{"six", {"Cache-Control: no-store"}});
  // The second question for AAAA, after 2 s, is answered. Nothing listens at the IPv4 address.
  dns.set("shop.test",
          {.addresses = {new_host(), six.endpoint().address}, .ttl = 200, .ignores_aaaa = 1});
  start(naming(dns));
  EXPECT_THAT(node.get("http://shop.test/"), Fails(502, "connection_refused"));
  EXPECT_TRUE(comes_to_get("http://shop.test/", "six"));
  EXPECT_EQ(dns.questions("shop.test"), 1);
}

TEST_F(Dns, BusyConnectionIsLeftWhenItsAddressMoves) {
  dns.set("shop.test", at(one));
  start(naming(dns));
  // A new answer with the same address costs no connection.
  ASSERT_TRUE(eventually([&] {
    return node.get("http://shop.test/").body == "one" && dns.questions("shop.test") > 1;
  }));
  EXPECT_EQ(one.connections(), 1);
  dns.set("shop.test", at(two));
  EXPECT_TRUE(comes_to_get("http://shop.test/", "two"));
  EXPECT_TRUE(eventually([&] { return one.open_connections() == 0; }));
}

TEST_F(Dns, BusyConnectionOutlivesAnOutageOfDns) {
  dns.set("shop.test", at(one));
  start(naming(dns));
  EXPECT_THAT(node.get("http://shop.test/"), Is("one"));
  for (const NameServer::Record& trouble :
       {NameServer::Record{.fails = true}, NameServer::Record{.is_silent = true}}) {
    dns.set("shop.test", trouble);
    const std::size_t before = dns.questions("shop.test");
    ASSERT_TRUE(eventually([&] {
      EXPECT_THAT(node.get("http://shop.test/"), Is("one"));
      return dns.questions("shop.test") > before;
    }));
  }
}

TEST_F(Dns, ParentMoves) {
  one.serve("http://*", Page{"one", {"Cache-Control: no-store"}});
  two.serve("http://*", Page{"two", {"Cache-Control: no-store"}});
  dns.set("parent.test", at(one));
  start(naming(dns), {R"(parent = [{host = "parent.test.", http_port = 80}])"});
  EXPECT_THAT(node.get("http://shop.test/"), Is("one"));
  dns.set("parent.test", at(two));
  EXPECT_TRUE(comes_to_get("http://shop.test/", "two"));
}

TEST_F(Dns, RegistryMoves) {
  dns.set("maven.test", at(one));
  start(naming(dns), {R"(registry = [{kind = "maven", upstream = "http://maven.test"}])"});
  int version = 0;
  const auto next_jar = [&] {
    return node.get(fmt::format("http://maven.test/a/b/{0}/b-{0}.jar", ++version)).body;
  };
  EXPECT_EQ(next_jar(), "one");
  dns.set("maven.test", at(two));
  EXPECT_TRUE(eventually([&] { return next_jar() == "two"; }));
}

TEST_F(Dns, SiblingMoves) {
  const auto base = one.serve("/shared/*", cacheable("a"));
  const auto peers =
      fmt::format(R"(peer = [{}, {{name = "b", host = "b.test", http_port = {}, icp_port = {}}}])",
                  node.as_peer(), http_port, icp_port);
  std::deque<Node> siblings;
  int objects = 0;
  for (int life = 0; life < 2; ++life) {
    Node& sibling = siblings.emplace_back("b", new_host());
    sibling.start({fmt::format("peer = [{}, {}]", node.as_peer(), sibling.as_peer())});
    dns.set("b.test", {.addresses = {sibling.host}});
    if (life == 0) start(naming(dns), {peers});
    EXPECT_TRUE(eventually([&] {
      const auto url = base + std::to_string(++objects);
      sibling.get(url);
      return node.get(url).source() == "sibling";
    })) << life;
  }
}

TEST_F(Dns, ResolvConfIsRewrittenOrReplaced) {
  NameServer other{{new_host(), 53}};
  dns.set("shop.test", at(one, 250));
  other.set("shop.test", at(two, 250));
  start(naming(dns));
  EXPECT_THAT(node.get("http://shop.test/"), Is("one"));
  write_file(etc / "resolv.conf", naming(other));
  EXPECT_TRUE(comes_to_get("http://shop.test/", "two"));
  write_file(etc / "new", naming(dns));
  fs::rename(etc / "new", etc / "resolv.conf");
  EXPECT_TRUE(comes_to_get("http://shop.test/", "one"));
}

TEST_F(Dns, ResolvConfIsMissingOrEmptyAtTheStart) {
  dns.set("shop.test", at(one));
  for (const auto& at_first : {std::optional<std::string>{}, std::optional<std::string>{""}}) {
    start(at_first);
    EXPECT_THAT(node.get("http://shop.test/"), Fails(502, "dns_error"));
    write_file(etc / "resolv.conf", naming(dns));
    EXPECT_TRUE(comes_to_get("http://shop.test/", "one"));
    node.stop();
  }
}

TEST_F(Dns, OpenQuestionGoesToTheNewServer) {
  NameServer other{{new_host(), 53}};
  dns.set("shop.test", {.is_silent = true});
  other.set("shop.test", at(two));
  start(naming(dns));
  Client client = node.ask("http://shop.test/");
  ASSERT_TRUE(eventually([&] { return dns.questions("shop.test") > 0; }));
  write_file(etc / "new", naming(other));
  fs::rename(etc / "new", etc / "resolv.conf");
  EXPECT_THAT(client.receive(), Is("two"));
}

TEST_F(Dns, HostsFileChanges) {
  dns.set("shop.test", at(one, 250));
  start(naming(dns));
  EXPECT_THAT(node.get("http://shop.test/"), Is("one"));
  write_file(etc / "hosts", two.endpoint().address.text() + " shop.test\n");
  EXPECT_TRUE(comes_to_get("http://shop.test/", "two"));
  EXPECT_THAT(node.get("http://shop.test./"), Is("two"));
  write_file(etc / "hosts", "");
  EXPECT_TRUE(comes_to_get("http://shop.test/", "one"));
}

TEST_F(Dns, NameWithAFinalDotIsAbsolute) {
  dns.set("api.shop.test", at(one));
  dns.set("api.shop.test.pods.test", at(two));
  start(naming(dns) + "search pods.test\noptions ndots:5\n");
  EXPECT_THAT(node.get("http://api.shop.test./"), Is("one"));
  Client tunnel = node.connect();
  ASSERT_EQ(tunnel.send(request("CONNECT", "api.shop.test.:80")).receive("CONNECT").status, 200);
  EXPECT_THAT(tunnel.get("/"), Is("one"));
  EXPECT_THAT(node.get("http://lost.test./"), Fails(502, "dns_error"));
  EXPECT_EQ(dns.questions("api.shop.test.pods.test") + dns.questions("lost.test.pods.test"), 0);
  EXPECT_THAT(node.get("http://api.shop.test/"), Is("two"));
}

TEST_F(Dns, DiscoveryNameWithAFinalDotIsAbsolute) {
  dns.set("mesh.test", {.addresses = {node.host, new_host()}});
  dns.set("mesh.test.pods.test", {.addresses = {node.host}});
  start(naming(dns) + "search pods.test\noptions ndots:5\n",
        {R"(mesh.discover = "mesh.test.")", "mesh.listen = " + quote(node.icp.text())});
  EXPECT_TRUE(node.metric_reaches("dbdcm_peers", 1));
  EXPECT_EQ(dns.questions("mesh.test.pods.test"), 0);
}

TEST_F(Dns, SearchGoesOnAfterAServerFailure) {
  dns.set("shop.broken.test", {.fails = true});
  dns.set("shop.pods.test", at(one));
  dns.set("a.test.broken.test", {.fails = true});
  dns.set("a.test", at(two));
  start(naming(dns) + "search broken.test pods.test\noptions ndots:5\n");
  EXPECT_THAT(node.get("http://shop/"), Is("one"));
  EXPECT_THAT(node.get("http://a.test/"), Is("two"));
}

TEST_F(Dns, TimeoutIsAGatewayTimeout) {
  dns.set("shop.test", {.is_silent = true});
  start(naming(dns));
  EXPECT_THAT(node.get("http://shop.test/"), Fails(504, "dns_timeout"));
}

}  // namespace
}  // namespace dbdcm::scenario
