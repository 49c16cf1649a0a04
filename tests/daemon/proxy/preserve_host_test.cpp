// An origin that picks its site by name learns the client's Host, and two sites never share a key.
#include "named_host.hpp"

namespace dbdcm::scenario {
namespace {

struct PreserveHost : WithOrigin {
  PreserveHost() {
    origin.handle("/*", [](Visit& visit) {
      visit.send(cacheable(visit.header("Host")).with("Content-Type: text/html"));
    });
  }

  std::string table(const Node& on, std::string_view origin_path = "",
                    std::string_view more = "") const {
    return fmt::format(R"(reverse = [{{listen = "{}", origin = "{}", preserve_host = true{}}}])",
                       on.reverse.text(), origin.url(origin_path), more);
  }
  std::string key(std::string_view rest) const {
    return fmt::format("http://preserve-host.invalid/http/{}/{}", origin.endpoint().text(), rest);
  }
  Mesh start_mesh(const Settings& settings) const {
    Mesh mesh;
    for (const char* name : {"a", "b"}) {
      Node& each = mesh.nodes.emplace_back(name, new_host());
      each.configure({table(each)});
    }
    mesh.start(settings);
    return mesh;
  }

  Node node{"a", new_host()};
};

TEST_F(PreserveHost, EachSiteHasItsOwnCopy) {
  node.start({table(node)});
  for (const char* source : {"origin", "local"}) {
    for (const char* site : {"shop.test", "blog.test", "shop.test:81"}) {
      EXPECT_THAT(ask_site(node, site, "/a"), Came(source, site));
    }
  }
  EXPECT_THAT(ask_site(node, "SHOP.test.:80", "/a"), Came("local", "shop.test"));
  EXPECT_THAT(ask_site(node, "shop.test", "http://blog.test/a"), Came("local", "blog.test"));
  EXPECT_THAT(ask_site(node, "shop.test", "/b", {}, "POST"), Is("shop.test"));
  EXPECT_THAT(Client{node.reverse}.send("GET /c HTTP/1.0\r\n\r\n").receive(),
              Is(origin.endpoint().text()));
}

TEST_F(PreserveHost, InvalidHostIsRefused) {
  node.start({table(node)});
  for (const char* host :
       {"shop.test/a", "shop.test?", "u@shop.test", "a.test, b.test", "..", "a:0"}) {
    EXPECT_THAT(ask_site(node, host, "/a"), Fails(400, "http_request_error")) << host;
  }
  EXPECT_EQ(origin.connections(), 0);
}

TEST_F(PreserveHost, NoOtherWayInReadsOrFillsItsKeys) {
  const Endpoint other{node.host, reverse_port + 1};
  node.start(
      {"access.allow_local_origins = true",
       table(node, "",
             fmt::format(R"(}}, {{listen = "{}", origin = "{}")", other.text(), origin.url()))});
  const std::string own_name = origin.endpoint().text();
  EXPECT_THAT(node.get(origin.url("/a")), Came("origin", own_name));
  EXPECT_THAT(ask_site(node, "client.test", "/a"), Came("origin", "client.test"));
  EXPECT_THAT(ask_site(node, "client.test", "/b"), Came("origin", "client.test"));
  EXPECT_THAT(Client{other}.get("/b"), Came("origin", own_name));
  EXPECT_THAT(node.get("http://client.test/a"), Fails(502, "dns_error"));
  for (const Headers& headers :
       {Headers{}, Headers{"Cache-Control: only-if-cached", "Dbdcm-Mesh: gateway, member"}}) {
    EXPECT_THAT(node.get(key("client.test/a"), headers), Fails(403, "http_request_denied"));
  }
}

TEST_F(PreserveHost, PurgesAndPostsReachOneSite) {
  node.start({table(node)});
  const auto sources = [&](const char* path) {
    const std::string shop = ask_site(node, "shop.test", path).source();
    return shop + " " + ask_site(node, "blog.test", path).source();
  };
  EXPECT_EQ(sources("/a"), "origin origin");
  EXPECT_EQ(ask_site(node, "shop.test", "/a", {}, "PURGE").status, 200);
  EXPECT_EQ(sources("/a"), "origin local");
  EXPECT_EQ(ask_site(node, "blog.test", "/", {"Dbdcm-Purge: prefix"}, "PURGE").status, 200);
  EXPECT_EQ(sources("/a"), "local origin");
  EXPECT_EQ(ask_site(node, "shop.test", "/a", {}, "POST").status, 200);
  EXPECT_EQ(sources("/a"), "origin local");
  origin.serve("/form", Page{"", {"Location: http://blog.test/a"}}.with_status(303));
  EXPECT_EQ(ask_site(node, "blog.test", "/form", {}, "POST").status, 303);
  EXPECT_EQ(sources("/a"), "local origin");
  EXPECT_EQ(node.send("PURGE", key(""), {"Dbdcm-Purge: prefix"}).status, 200);
  EXPECT_EQ(sources("/a"), "origin origin");
}

TEST_F(PreserveHost, PurgeThatMissesASiteNamesItsKey) {
  node.start({table(node, "/www/", R"(, host = "shop.test")")});
  const auto answer = [&](const std::string& url) { return node.send("PURGE", url).body; };
  EXPECT_THAT(answer("https://shop.test/a?b"), HasSubstr("under " + key("shop.test/www/a?b\n")));
  EXPECT_THAT(answer(origin.url("/www/a")), HasSubstr("under " + key("\n")));
  EXPECT_EQ(answer("http://other.test/a"), "purged: a\n");
  EXPECT_EQ(answer(key("shop.test/www/a")), "purged: a\n");
}

TEST_F(PreserveHost, RulesKeepSitesApartAndRedirectsStayOnTheSite) {
  node.start(
      {table(node), R"(rule = [{match = ".", drop_query = ["t"], follow_redirects = true}])"});
  EXPECT_THAT(ask_site(node, "shop.test", "/a?t=1"), Came("origin", "shop.test"));
  EXPECT_THAT(ask_site(node, "shop.test", "/a?t=2"), Came("local", "shop.test"));
  EXPECT_THAT(ask_site(node, "blog.test", "/a?t=1"), Came("origin", "blog.test"));
  origin.serve("/one", Page{"", {"Location: /two"}}.with_status(302));
  origin.serve("/two", Page{"", {"Location: http://shop.test/three"}}.with_status(302));
  EXPECT_THAT(ask_site(node, "shop.test", "/one"), Is("shop.test"));
}

TEST_F(PreserveHost, LocationKeepsTheSiteAndGetsTheRoutesPath) {
  node.start({table(node, "/app/", R"(, path = "/shop/")")});
  const auto mapped = [&](const std::string& location) {
    origin.serve("/app/old", Page{"", {"Location: " + location}}.with_status(302));
    return ask_site(node, "shop.test", "/shop/old")["Location"];
  };
  EXPECT_EQ(mapped("http://shop.test/app/new"), "http://shop.test/shop/new");
  EXPECT_EQ(mapped("https://shop.test/app/new"), "https://shop.test/shop/new");
  EXPECT_EQ(mapped("/app/new"), "http://shop.test/shop/new");
  EXPECT_EQ(mapped("http://blog.test/app/new"), "http://blog.test/app/new");
}

TEST_F(PreserveHost, ParentIsNotAskedSinceItWouldMixTheSites) {
  const Origin parent{new_host()};
  node.start({table(node), fmt::format(R"(parent = [{{host = "{}", http_port = {}}}])",
                                       parent.endpoint().address.text(), parent.endpoint().port)});
  EXPECT_THAT(ask_site(node, "shop.test", "/a"), Came("origin", "shop.test"));
  EXPECT_THAT(ask_site(node, "shop.test", "/a", {}, "POST"), Is("shop.test"));
  EXPECT_EQ(parent.connections(), 0);
  EXPECT_THAT(run({program("dbdcmd"), "--check", "--config",
                   node.configure({"upstream.never_direct = true"})})
                  .output,
              HasSubstr("upstream.direct_domains"));
}

TEST_F(PreserveHost, SiblingsShareEachSitesCopy) {
  Mesh mesh = start_mesh({});
  for (const char* site : {"shop.test", "blog.test"}) {
    EXPECT_THAT(ask_site(mesh[0], site, "/a"), Came("origin", site));
    EXPECT_THAT(ask_site(mesh[1], site, "/a"), Came("sibling", site));
  }
  EXPECT_EQ(ask_site(mesh[0], "shop.test", "/a", {}, "PURGE").status, 200);
  EXPECT_THAT(ask_site(mesh[1], "shop.test", "/a"), Came("origin", "shop.test"));
  EXPECT_THAT(ask_site(mesh[1], "blog.test", "/a"), Came("local", "blog.test"));
}

TEST_F(PreserveHost, SiblingsShareALargeFileInPieces) {
  Mesh mesh = start_mesh({});
  const std::string file = content(12 * mebibyte);
  origin.serve("/large", cacheable(file).with_ranges());
  EXPECT_THAT(ask_site(mesh[0], "shop.test", "/large"), Is(file));
  EXPECT_EQ(origin.last_request("/large").first("Host"), "shop.test");
  EXPECT_THAT(ask_site(mesh[1], "shop.test", "/large"), Came("sibling", file));
  EXPECT_EQ(origin.last_request("/large").first("Host"), "shop.test");
}

TEST_F(PreserveHost, CarpMemberFetchesForTheSite) {
  Mesh mesh = start_mesh({R"(mesh.mode = "carp")", "access.allow_local_origins = false"});
  for (const char* site : {"shop.test", "blog.test"}) {
    for (const Node& each : mesh.nodes) EXPECT_THAT(ask_site(each, site, "/a"), Is(site));
  }
  EXPECT_EQ(origin.requests("/a"), 2);
}

}  // namespace
}  // namespace dbdcm::scenario
