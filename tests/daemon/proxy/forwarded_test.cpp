// What a reverse listener tells its origin, and whom it believes.
#include "named_host.hpp"

namespace dbdcm::scenario {
namespace {

/// The origin builds its page from X-Forwarded-Host, and does not say so.
struct Forwarding : WithOrigin {
  Forwarding() {
    origin.handle("/*", [](Visit& visit) {
      visit.send(cacheable("links to " + visit.header("X-Forwarded-Host"))
                     .with("Content-Type: text/html"));
    });
  }

  void start(std::string_view more = "") {
    fs::remove(node.folder / "access.log");
    node.start(
        {R"(log.access = "access.log")", "access.allow_local_origins = true",
         fmt::format(R"(reverse = [{{listen = "{}", origin = "{}", trusted_proxies = "{}"{}}}])",
                     node.reverse.text(), origin.url(), balancer.text(), more)});
  }
  /// The client that the access log has for a request from that sender.
  std::string logged_client(const Address& sender, const Headers& headers) {
    const std::string path = fmt::format("/logged-{}", ++requests);
    EXPECT_EQ(ask_site(node, "shop.test", path, headers, "GET", sender).status, 200);
    const fs::path file = node.folder / "access.log";
    EXPECT_TRUE(eventually([&] { return occurrences(read_file(file), path) > 0; }));
    const std::string log = read_file(file);
    const std::string line = log.substr(log.rfind('\n', log.find(path)) + 1);
    return std::string{split_list(line, ' ').at(2)};
  }

  const Address balancer = new_host();
  const Address stranger = new_host();
  Node node{"a", new_host()};
  int requests = 0;
};

TEST_F(Forwarding, StrangersFieldsAreReplaced) {
  start();
  const Headers forged{"X-Forwarded-Host: evil.test", "Forwarded: for=192.0.2.9;host=evil.test"};
  EXPECT_THAT(ask_site(node, "shop.test", "/a", forged, "GET", stranger), Is("links to shop.test"));
  EXPECT_EQ(origin.last_request("/a").first("Forwarded"),
            fmt::format("for={};host=shop.test;proto=http", stranger.text()));
  EXPECT_THAT(ask_site(node, "shop.test", "/a"), Came("local", "links to shop.test"));
  EXPECT_EQ(logged_client(stranger, forged), stranger.text());
}

TEST_F(Forwarding, NoClientChoosesTheLinksOfAnother) {
  start();
  const Headers forged{"X-Forwarded-Host: evil.test"};
  EXPECT_THAT(ask_site(node, "evil.test", "/by-host"), Is("links to evil.test"));
  EXPECT_THAT(ask_site(node, "192.0.2.9", "/by-address"), Is("links to "));
  EXPECT_THAT(node.get(origin.url("/by-proxy"), forged), Is("links to evil.test"));
  EXPECT_THAT(ask_site(node, "shop.test", "/by-balancer", forged, "GET", balancer),
              Is("links to evil.test"));
  for (const char* path : {"/by-host", "/by-proxy", "/by-balancer"}) {
    EXPECT_THAT(ask_site(node, "shop.test", path), Came("origin", "links to shop.test")) << path;
  }
}

TEST_F(Forwarding, FilesAreSharedBetweenHostsAndARuleSharesPagesToo) {
  node.configure({R"(rule = [{match = "/page", ignore_vary = ["X-Forwarded-Host"]}])"});
  start();
  origin.serve("/file", cacheable("png").with("Content-Type: image/png"));
  for (const char* path : {"/file", "/page"}) {
    EXPECT_EQ(ask_site(node, "a.test", path).source(), "origin");
    EXPECT_EQ(ask_site(node, "b.test", path).source(), "local");
  }
}

TEST_F(Forwarding, TrustedProxyNamesTheHostForLocation) {
  start();
  origin.serve("/old", Page{"", {"Location: " + origin.url("/new")}}.with_status(302));
  const Headers told{"Forwarded: for=192.0.2.9;host=www.test;proto=https"};
  EXPECT_EQ(ask_site(node, "cache.test", "/old", told, "GET", balancer)["Location"],
            "https://www.test/new");
  EXPECT_EQ(ask_site(node, "cache.test", "/old", told, "GET", stranger)["Location"],
            "http://cache.test/new");
}

TEST_F(Forwarding, LogHasTheClientOnWhichTheFieldsAgree) {
  start();
  EXPECT_EQ(logged_client(balancer, {"X-Forwarded-For: 192.0.2.1, 192.0.2.9"}), "192.0.2.9");
  EXPECT_EQ(logged_client(balancer, {R"(Forwarded: for="[2001:db8::1]:9")"}), "2001:db8::1");
  EXPECT_EQ(logged_client(balancer, {"X-Forwarded-For: 192.0.2.9", "Forwarded: for=192.0.2.1"}),
            balancer.text());
}

TEST_F(Forwarding, RealIpHeaderChoosesTheFieldForTheLogAndForPurges) {
  node.configure({R"(access.purge = ["192.0.2.1"])"});
  start(R"(, real_ip_header = "Forwarded")");
  const Headers forged{"X-Forwarded-For: 192.0.2.1", "Forwarded: for=192.0.2.9"};
  const Headers allowed{"X-Forwarded-For: 192.0.2.9", "Forwarded: for=192.0.2.1"};
  EXPECT_EQ(logged_client(balancer, forged), "192.0.2.9");
  EXPECT_EQ(ask_site(node, "shop.test", "/a", forged, "PURGE", balancer).status, 403);
  EXPECT_EQ(ask_site(node, "shop.test", "/a", allowed, "PURGE", balancer).status, 200);
}

}  // namespace
}  // namespace dbdcm::scenario
