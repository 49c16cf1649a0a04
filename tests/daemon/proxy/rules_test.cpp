// Rules by URL, and the routes of reverse listeners.
#include "support/https.hpp"

namespace dbdcm::scenario {
namespace {

using Rules = WithOrigin;

Page redirect_to(const std::string& url) {
  return Page{"moved", {"Location: " + url}}.with_status(302);
}

TEST_F(Rules, MirrorsAndSignedLinksShareOneCopyAcrossTheMesh) {
  Origin mirror{new_host()};
  // A sibling that applied this again would look for /pool/pool/.
  Mesh mesh{
      2,
      {R"(rule = [{ match = '^http://[^/]+/(\w+)', key = 'http://all.test/pool/$1', drop_query = "sig*" }])"}};
  origin.serve("/a*", cacheable("a"));
  EXPECT_THAT(mesh[0].get(origin.url("/a?v=1&Signature=x")), Came("origin", "a"));
  EXPECT_EQ(origin.requests("/a?v=1&Signature=x"), 1);
  EXPECT_THAT(mesh[0].get(mirror.url("/a?sig=y&v=1")), Came("local", "a"));
  EXPECT_THAT(mesh[1].get(mirror.url("/a?v=1")), Came("sibling", "a"));
  EXPECT_THAT(mesh[1].get(origin.url("/a?v=2")), Came("origin", "a"));
  EXPECT_EQ(mesh[1].send("PURGE", mirror.url("/a?v=1&sig=z")).status, 200);
  EXPECT_THAT(mesh[0].get(origin.url("/a?v=1")), Came("origin", "a"));
  EXPECT_EQ(mirror.connections(), 0);
}

TEST_F(Rules, CacheStatusNamesWhatStandsInARulesWayAndAKeyRemovesEach) {
  struct Case {
    Headers request;
    Headers response;
    std::string reason;
    std::string remedy;
  };
  const std::vector<Case> cases{
      {{"Cache-Control: no-cache, no-store"},
       {},
       "request-no-store",
       "ignore_no_store = true, ignore_reload = true"},
      {{}, {"Set-Cookie: bot=1"}, "set-cookie", "drop_set_cookie = true"},
      {{"Cookie: a=1"}, {}, "cookie", "share_authorized = true"},
      {{}, {"Vary: *"}, "vary", R"(ignore_vary = ["*"], share_authorized = true)"},
  };
  for (const Case& one : cases) {
    const std::string url = origin.serve("/" + one.reason, Page{"a", one.response});
    const Node plain{{R"(rule = [{ match = ".", lifetime = "1h" }])"}};
    plain.get(url, one.request);
    const Response blocked = plain.get(url, one.request);
    EXPECT_THAT(blocked, Came("origin", "a"));
    EXPECT_THAT(blocked["Cache-Status"], HasSubstr("rule-not-applied=" + one.reason));

    Mesh mesh{2, {fmt::format(R"(rule = [{{ match = ".", lifetime = "1h", {} }}])", one.remedy)}};
    EXPECT_EQ(mesh[0].get(url, one.request)["Set-Cookie"], "");
    const Response kept = mesh[1].get(url, one.request);
    EXPECT_THAT(kept, Came("sibling", "a"));
    EXPECT_THAT(kept["Cache-Status"], Not(HasSubstr("rule-not-applied")));
  }
}

TEST_F(Rules, ALifetimeMayCountFromReceipt) {
  Mesh mesh{
      2,
      {R"(rule = [{ match = "/new", ignore_age = true }, { match = "/old", lifetime = "5min" }])"}};
  origin.serve("/*", expired("a"));
  for (const std::string path : {"/old", "/new"}) mesh[0].get(origin.url(path));
  const Response old = mesh[0].get(origin.url("/old"));
  EXPECT_THAT(old, Came("origin", "a"));
  EXPECT_THAT(old["Cache-Status"], HasSubstr("rule-not-applied=age"));
  EXPECT_THAT(mesh[0].get(origin.url("/new")), Came("local", "a"));
  EXPECT_THAT(mesh[1].get(origin.url("/new")), Came("sibling", "a"));
}

TEST_F(Rules, VaryIsAddedToAndIgnoredUnlessThatWouldServeTheWrongBytes) {
  const Node node{
      {R"(rule = [{ match = ".", add_vary = "Accept", ignore_vary = ["Origin", "Accept-Encoding", "Cookie"] }])"}};
  origin.handle("/a", [](Visit& visit) {
    visit.send(cacheable(visit.header("Accept")).with("Vary: Origin, Accept-Encoding"));
  });
  EXPECT_THAT(node.get(origin.url("/a"), {"Accept: x", "Origin: 1"}), Came("origin", "x"));
  EXPECT_THAT(node.get(origin.url("/a"), {"Accept: y"}), Came("origin", "y"));
  EXPECT_THAT(node.get(origin.url("/a"), {"Accept: x", "Accept-Encoding: br"}), Came("local", "x"));

  const auto coded = origin.serve(
      "/coded", cacheable("z").with("Vary: Accept-Encoding").with("Content-Encoding: br"));
  EXPECT_THAT(node.get(coded, {"Accept-Encoding: br"})["Cache-Status"],
              HasSubstr("rule-not-applied=content-encoding"));
  EXPECT_THAT(node.get(coded), Came("origin", "z"));
  const auto personal = origin.serve("/personal", cacheable("p").with("Vary: Cookie"));
  EXPECT_THAT(node.get(personal, {"Cookie: a=1"})["Cache-Status"],
              HasSubstr("rule-not-applied=personal-vary"));
  EXPECT_THAT(node.get(personal, {"Cookie: a=2"}), Came("origin", "p"));
}

TEST_F(Rules, AnHttpUrlIsFetchedOverHttpsInEveryMode) {
  Authority authority;
  HttpsOrigin secure{authority};
  for (const std::string mode : {"dbdcm", "carp"}) {
    Mesh mesh{2,
              {authority.trusted(), "rule = [{ match = '.', https = true }]",
               "mesh.mode = " + quote(mode)}};
    secure.serve("/" + mode, cacheable("a"));
    for (const Node& node : mesh.nodes)
      EXPECT_THAT(node.get(fmt::format("http://{}/{}", secure.endpoint.text(), mode)), Is("a"));
    EXPECT_EQ(secure.plain.requests("/" + mode), 1);
  }
}

TEST_F(Rules, ARedirectIsFollowedWithoutGivingTheCredentialsAway) {
  Origin cdn{new_host()};
  origin.serve("/*",
               redirect_to(cdn.serve("/blob", cacheable("file").with("Cache-Control: public"))));
  origin.serve("/loop", redirect_to("/loop"));
  Mesh mesh{
      2,
      {R"(rule = [{ match = '/shared', share_authorized = true }, { match = '/(open|secret|shared|loop)', follow_redirects = true }])"}};
  EXPECT_THAT(mesh[0].get(origin.url("/open")), Came("origin", "file"));
  EXPECT_THAT(mesh[1].get(origin.url("/open")), Came("sibling", "file"));
  EXPECT_EQ(mesh[0].get(origin.url("/other")).status, 302);
  EXPECT_THAT(mesh[0].get(origin.url("/loop")), Fails(502, "proxy_loop_detected"));

  for (const std::string credential : {"Authorization: Bearer x", "Cookie: session=x"}) {
    EXPECT_THAT(mesh[0].get(origin.url("/secret"), {credential}), Is("file"));
    EXPECT_FALSE(cdn.last_request("/blob").has(split_once(credential, ':').before));
    EXPECT_FALSE(mesh[0].has(origin.url("/secret")));
  }
  EXPECT_THAT(mesh[0].get(origin.url("/shared"), {"Authorization: Bearer x"}),
              Came("origin", "file"));
  EXPECT_EQ(origin.last_request("/shared").first("Authorization"), "Bearer x");
  EXPECT_THAT(mesh[1].get(origin.url("/shared"), {"Authorization: Bearer y"}),
              Came("sibling", "file"));
}

TEST_F(Rules, ARedirectLeadsNowhereThatTheClientMayNotGo) {
  Origin barred{new_host()};
  const Node node{{"rule = [{ match = '.', follow_redirects = true }]",
                   fmt::format(R"(acl = [{{ action = "deny", domains = "{}" }}])",
                               barred.endpoint().address.text())}};
  EXPECT_EQ(node.get(origin.serve("/a", redirect_to(barred.url("/b")))).status, 302);
  EXPECT_EQ(barred.connections(), 0);
}

TEST_F(Rules, ALifetimeHoldsForSiblingsAndAfterARestartButNotForPersonalPages) {
  Mesh mesh{2, {R"(rule = [{ match = '.', lifetime = "1h" }])", R"(cache.disk_path = "disk")"}};
  const Page bare{"a", {}};
  const auto url = origin.serve("/a", bare);
  EXPECT_THAT(mesh[0].get(url), Came("origin", "a"));
  mesh[0].restart();
  ASSERT_TRUE(mesh.have_met());
  EXPECT_THAT(mesh[0].get(url), Came("local", "a"));
  EXPECT_TRUE(eventually([&] { return mesh.holders(url) == std::vector<std::string>{"a"}; }));
  EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));

  const auto is_kept = [&](const std::string& path, const Page& page, const Headers& headers = {}) {
    mesh[0].get(origin.serve(path, page), headers);
    return mesh[0].has(origin.url(path));
  };
  EXPECT_FALSE(is_kept("/password", bare, {"Authorization: Basic eDp5"}));
  EXPECT_FALSE(is_kept("/cookie", bare, {"Cookie: a=b"}));
  EXPECT_FALSE(is_kept("/private", Page{bare}.with("Cache-Control: private")));
  EXPECT_FALSE(is_kept("/no-store", Page{bare}.with("Cache-Control: no-store")));
  EXPECT_FALSE(is_kept("/missing", Page{bare}.with_status(404)));
}

TEST_F(Rules, AShorterLifetimeReachesWhatIsStoredAlready) {
  Node node;
  const auto url = origin.serve("/index", cacheable("old").with_ranges("1"));
  node.get(url);
  ASSERT_TRUE(reload(node, {R"(rule = [{ match = 'index', lifetime = "0s" }])"}));
  EXPECT_THAT(node.get(url)["Cache-Status"], HasSubstr("fwd-status=304"));
  origin.serve("/index", cacheable("new").with_ranges("2"));
  EXPECT_THAT(node.get(url), Is("new"));
  origin.stop();
  EXPECT_THAT(node.get(url), Came("stale-on-error", "new"));
}

TEST_F(Rules, SomeUrlsPassTheCacheOrTheMeshBy) {
  Mesh mesh{2,
            {"rule = [{ match = 'never', cache = false }, { match = 'alone', mesh = false }, { "
             "match = 'held', ignore_reload = true }]"}};
  origin.serve("/*", cacheable("a"));
  for (const std::string_view second : {"origin", "local"}) {
    const auto url = origin.url(second == "origin" ? "/never" : "/alone");
    EXPECT_THAT(mesh[0].get(url), Came("origin", "a"));
    EXPECT_EQ(mesh[0].get(url).source(), second);
    EXPECT_THAT(mesh[1].get(url), Came("origin", "a"));
  }
  EXPECT_EQ(mesh.metric("dbdcm_lookups_total"), 0);
  mesh[0].get(origin.url("/held"));
  EXPECT_THAT(mesh[1].get(origin.url("/held"), {"Cache-Control: no-cache"}), Came("sibling", "a"));
}

struct Routes : WithOrigin {
  Routes() {
    const auto route = [&](const std::string& url, std::string_view more) {
      return fmt::format("{{ listen = {}, origin = {}, {} }}", quote(node.reverse.text()),
                         quote(url), more);
    };
    node.start({R"(cache.disk_path = "disk")",
                fmt::format("reverse = [{}, {}, {}]",
                            route(origin.url(), R"(host = "a.test", rewrite_links = true)"),
                            route(files.url("/public"), R"(host = "a.test", path = "/files")"),
                            route(files.url(), R"(host = ".b.test")"))});
  }
  Response get(std::string_view host, std::string_view path, const std::string& more = "") const {
    return Client{node.reverse}
        .send(fmt::format("GET {} HTTP/1.1\r\nHost: {}\r\n{}\r\n", path, host, more))
        .receive();
  }

  Origin files{new_host()};
  Node node{"a", new_host()};
};

TEST_F(Routes, HostAndPathChooseTheOrigin) {
  origin.handle("/*", [](Visit& visit) { visit.send(cacheable("first " + visit.request.target)); });
  files.handle("/*", [](Visit& visit) { visit.send(cacheable("second " + visit.request.target)); });
  EXPECT_THAT(get("A.test:80", "/filesystem"), Is("first /filesystem"));
  EXPECT_THAT(get("a.test", "/files/x?y"), Is("second /public/x?y"));
  EXPECT_THAT(get("www.b.test", "/files/x"), Is("second /files/x"));
  EXPECT_THAT(get("c.test", "/"), Fails(404, "destination_not_found"));
  EXPECT_THAT(get("a.test", "/files/%2e./secret"), Fails(400, "http_request_error"));

  get("a.test", "/who", "X-Forwarded-For: 192.0.2.7\r\nX-Forwarded-Proto: https\r\n");
  const http::Fields seen = origin.last_request("/who");
  EXPECT_THAT(std::string{seen.first("X-Forwarded-For").value()},
              ContainsRegex("^192.0.2.7, 127[.0-9]+$"));
  EXPECT_THAT(seen.list("X-Forwarded-Proto"), ElementsAre("http"));
}

TEST_F(Routes, LocationNamesTheListenerAsEachClientKnowsIt) {
  origin.serve("/moved",
               redirect_to(files.url("/public/new#top")).with("Cache-Control: max-age=60"));
  files.serve("/public/near", redirect_to("/public/new"));
  origin.serve("/away", redirect_to("http://elsewhere.test/"));
  EXPECT_EQ(get("a.test:81", "/moved")["Location"], "http://a.test:81/files/new#top");
  EXPECT_EQ(get("a.test", "/moved")["Location"], "http://a.test/files/new#top");
  EXPECT_EQ(origin.requests("/moved"), 1);
  EXPECT_EQ(get("a.test", "/files/near")["Location"], "http://a.test/files/new");
  EXPECT_EQ(get("a.test", "/away")["Location"], "http://elsewhere.test/");
}

TEST_F(Routes, LinksAreRewrittenFromTheOriginMemoryAndDisk) {
  for (const int links : {1, 30'000}) {
    std::string theirs;
    std::string ours;
    for (int i = 0; i < links; ++i) {
      theirs += fmt::format("\"{}\" http", files.url("/public/x"));
      ours += "\"http://a.test/files/x\" http";
    }
    const std::string path = fmt::format("/{}", links);
    origin.serve(path, cacheable(theirs).with("Content-Type: application/json").with_ranges());
    EXPECT_THAT(get("a.test", path, "Accept-Encoding: gzip\r\n"), Came("origin", ours));
    EXPECT_EQ(origin.last_request(path).first("Accept-Encoding"), "identity");
    EXPECT_THAT(get("a.test", path, "Range: bytes=0-9\r\n"), Came("local", ours));
    EXPECT_EQ(get("a.test", path, "If-None-Match: " + get("a.test", path)["ETag"] + "\r\n").status,
              304);
    EXPECT_THAT(node.get(origin.url(path)), Came("local", theirs));
  }
}

}  // namespace
}  // namespace dbdcm::scenario
