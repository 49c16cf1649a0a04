// Load balancers that name their clients with the PROXY protocol.
#include "support/http2_client.hpp"
#include "support/https.hpp"

namespace dbdcm::scenario {
namespace {

struct ProxyProtocol : WithOrigin {
  Settings forward() const {
    return {"http.proxy_protocol = true", "http.trusted_proxies = " + quote(balancer.text()),
            R"(access.clients = ["192.0.2.0/24", "127.0.0.0/8"])", R"(log.access = "access.log")"};
  }
  std::string reverse(const Node& node, std::string_view trusted,
                      std::string_view more = "") const {
    return fmt::format(
        "reverse = [{{ listen = {}, origin = {}, proxy_protocol = true, trusted_proxies = {}{} }}]",
        quote(node.reverse.text()), quote(origin.url()), quote(trusted), more);
  }
  static std::string header(std::string_view client) {
    return fmt::format("PROXY TCP4 {} 198.51.100.1 40000 3128\r\n", client);
  }

  const Address balancer = new_host();
  const std::string url = origin.serve("/a", {"a", {}});
};

TEST_F(ProxyProtocol, AccessRulesAndTheLogSeeTheClient) {
  const Node node{forward()};
  const auto from = [&](std::string_view client) {
    Client connection{node.http, balancer};
    connection.send(header(client));
    return connection;
  };
  Client allowed = from("192.0.2.9");
  EXPECT_THAT(allowed.get(url), Is("a"));
  EXPECT_THAT(allowed.get("/proxy.pac").body, HasSubstr("198.51.100.1:3128"));
  EXPECT_THAT(allowed.send(request("PURGE", url)).receive().body,
              HasSubstr("192.0.2.9 is not in access.purge"));
  EXPECT_THAT(from("203.0.113.5").get(url).body, HasSubstr("203.0.113.5 is not in access.clients"));
  EXPECT_TRUE(eventually([&] {
    return occurrences(read_file(node.folder / "access.log"), " 192.0.2.9 TCP_MISS/200") == 1;
  }));
}

TEST_F(ProxyProtocol, OnlyABalancerIsBelievedAndItMustSendOneHeader) {
  const Node node{forward()};
  const auto answer = [&](std::optional<Address> from, const std::string& first) {
    return Client{node.http, from}.send(first + request("GET", url)).receive();
  };
  EXPECT_THAT(answer({}, header("192.0.2.9")).body,
              HasSubstr("does not come from one of trusted_proxies"));
  EXPECT_TRUE(node.logs("refusing a connection from 127."));
  EXPECT_THAT(answer(balancer, "").body, HasSubstr("must begin with a PROXY header"));
  EXPECT_THAT(answer(balancer, header("192.0.2")).body, HasSubstr("malformed"));
  EXPECT_EQ(answer(balancer, header("203.0.113.5") + header("192.0.2.9")).status, 400);
  EXPECT_EQ(origin.requests("/a"), 0);
  EXPECT_THAT(answer({}, ""), Is("a"));
  EXPECT_THAT(answer(balancer, "PROXY UNKNOWN\r\n"), Is("a"));
}

TEST_F(ProxyProtocol, SiblingsOnTheBalancersHostsNeedNoHeader) {
  Mesh mesh{2, {"http.proxy_protocol = true", R"(http.trusted_proxies = "127.0.0.0/8")"}};
  const auto shared = origin.serve("/shared", cacheable("a"));
  EXPECT_THAT(mesh[0].connect().send(header("127.0.0.9")).get(shared), Came("origin", "a"));
  EXPECT_THAT(mesh[1].connect().send(header("127.0.0.9")).get(shared), Came("sibling", "a"));
}

TEST_F(ProxyProtocol, TlsAndHttp2FollowTheHeader) {
  Authority authority;
  Node node{"a", new_host()};
  node.start({reverse(node, "127.0.0.0/8")});
  EXPECT_THAT((Http2Client{node.reverse, header("192.0.2.9")}.get("/a")), Is("a"));
  EXPECT_EQ(origin.last_request("/a").first("X-Forwarded-For"), "192.0.2.9");
  ASSERT_TRUE(reload(
      node, {reverse(node, "127.0.0.0/8",
                     ", certificate_file = " + quote(authority.issue(node.host).string()))}));
  EXPECT_EQ(
      shell(fmt::format(
                "curl -sS --noproxy '*' --haproxy-protocol --interface {} --cacert {} https://{}/a",
                balancer.text(), authority.file.string(), node.reverse.text()))
          .output,
      "a");
  EXPECT_EQ(origin.last_request("/a").first("X-Forwarded-For"), balancer.text());
}

TEST_F(ProxyProtocol, HaproxyNamesItsClientsInBothVersions) {
  Authority authority;
  Node node{"a", new_host()};
  node.start({reverse(node, balancer.text())});
  write_file(scratch() / "haproxy.cfg",
             fmt::format(R"(global
  nbthread 1
  maxconn 20
defaults
  timeout connect 20s
  timeout client 20s
  timeout server 20s
  default-server source {0} check
listen one
  bind {0}:23001
  server cache {1} send-proxy
listen two
  bind {0}:23002
  server cache {1} send-proxy-v2
listen tls
  bind {0}:23003 ssl crt {2} alpn h2
  server cache {1} send-proxy-v2-ssl proxy-v2-options crc32c,ssl-cipher
)",
                         balancer.text(), node.reverse.text(), authority.issue(balancer).string()));
  const Process haproxy{{"/usr/sbin/haproxy", "-db", "-f", scratch() / "haproxy.cfg"},
                        scratch() / "haproxy.log"};
  ASSERT_TRUE(eventually([&] { return Client{{balancer, 23003}}.fd() >= 0; }))
      << read_file(scratch() / "haproxy.log");
  for (const int port : {23001, 23002, 23003}) {
    const std::string client = new_host().text();
    const std::string scheme = port == 23003 ? "https" : "http";
    EXPECT_EQ(shell(fmt::format("curl -sS --noproxy '*' --interface {} --cacert {} {}://{}:{}/a",
                                client, authority.file.string(), scheme, balancer.text(), port))
                  .output,
              "a");
    EXPECT_EQ(origin.last_request("/a").first("X-Forwarded-For"), client);
    EXPECT_EQ(origin.last_request("/a").first("X-Forwarded-Proto"), scheme);
  }
  EXPECT_THAT(node.log(), Not(HasSubstr("warning")));
}

TEST_F(ProxyProtocol, AConnectionKeepsItsClientThroughAnUpgrade) {
  Node node{"a", new_host()};
  node.start({reverse(node, balancer.text())});
  Client client{node.reverse, balancer};
  EXPECT_THAT(client.send(header("192.0.2.9")).get("/a"), Is("a"));
  ASSERT_TRUE(node.upgrade());
  EXPECT_EQ(node.old_process().wait(), 0);
  EXPECT_THAT(client.get("/a"), Is("a"));
  EXPECT_EQ(origin.last_request("/a").first("X-Forwarded-For"), "192.0.2.9");
}

TEST_F(ProxyProtocol, ItNeedsTrustedProxies) {
  Node node{"a", new_host()};
  const auto check = [&](const Settings& settings) {
    return run({node.daemon, "--check", "--config", node.configure(settings)}).output;
  };
  EXPECT_THAT(check({"http.proxy_protocol = true"}),
              HasSubstr("http.proxy_protocol: it needs trusted_proxies"));
  EXPECT_THAT(
      check({"http.proxy_protocol = false",
             R"(reverse = [{ listen = ":80", origin = "http://a", proxy_protocol = true }])"}),
      HasSubstr("reverse.proxy_protocol: it needs trusted_proxies"));
}

}  // namespace
}  // namespace dbdcm::scenario
