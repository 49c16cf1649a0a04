// The admin port: what it tells, and whom.
#include "support/admin.hpp"

#include <sys/resource.h>

namespace dbdcm::scenario {
namespace {

const std::string as_json = "Content-Type: application/json";

Response purge(const Node& node, const Json& order, const Headers& headers = {as_json}) {
  return ask_admin(node, "/api/purge", headers, "POST", order.dump());
}

testing::Matcher<Response> refuses(int status, const std::string& text) {
  return AllOf(testing::Field(&Response::status, status),
               testing::Field(&Response::body, HasSubstr(text)));
}

using Admin = OneNode;

TEST_F(Admin, WebPageCanNeitherPurgeNorRead) {
  const auto url = origin.serve("/a", cacheable("a"));
  node.get(url);
  const Json order{{"url", url}};
  EXPECT_EQ(ask_admin(node, "/api/purge?url=" + url).status, 405);
  for (const std::string type :
       {"text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"}) {
    EXPECT_EQ(purge(node, order, {"Content-Type: " + type}).status, 415);
  }
  for (const std::string sign : {"Origin: http://evil.test", "Origin: null", "Host: rebound.test",
                                 "Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site"}) {
    EXPECT_EQ(purge(node, order, {as_json, sign}).status, 403) << sign;
    EXPECT_EQ(ask_admin(node, "/api/status", {sign}).status, 403) << sign;
    EXPECT_EQ(ask_admin(node, "/metrics", {sign, "User-Agent: Mozilla/5.0"}).status, 403) << sign;
  }
  const Response preflight = ask_admin(node, "/api/purge", {"Origin: http://evil.test"}, "OPTIONS");
  EXPECT_EQ(preflight.status, 405);
  EXPECT_EQ(preflight["Access-Control-Allow-Origin"], "");
  EXPECT_THAT(ask_admin(node, "/")["Content-Security-Policy"], HasSubstr("frame-ancestors 'none'"));
  EXPECT_TRUE(node.has(url));

  EXPECT_EQ(purge(node, order, {as_json, "Origin: http://" + admin_of(node).text()}).status, 200);
  EXPECT_FALSE(node.has(url));
}

TEST_F(Admin, ProxyClientsAreNotLoopback) {
  const std::string base = "http://" + admin_of(node).text();
  for (const std::string path : {"/", "/healthz", "/metrics", "/api/status"}) {
    EXPECT_THAT(node.get(base + path, {"Connection: Via"}), refuses(403, "through a proxy"));
  }
  node.restart({"access.purge = []"});
  EXPECT_THAT(purge(node, {{"url", origin.url()}}), refuses(403, "access.purge"));
}

TEST_F(Admin, TokenGuardsAllButProbesAndThePage) {
  give_token(node);
  for (const std::string path : {"/healthz", "/readyz", "/", "/main.js"}) {
    EXPECT_EQ(ask_admin(node, path, {"Host: pod.test"}).status, 200) << path;
  }
  const std::string bearer = "Authorization: Bearer " + token;
  for (const std::string path : {"/metrics", "/api/status", "/api/peers", "/api/stats"}) {
    EXPECT_THAT(ask_admin(node, path)["WWW-Authenticate"], HasSubstr("Bearer"));
    for (const std::string& wrong :
         {bearer + "x", bearer.substr(0, bearer.size() - 1), "Authorization: Basic " + token}) {
      EXPECT_EQ(ask_admin(node, path, {wrong}).status, 401) << wrong;
    }
    EXPECT_EQ(ask_admin(node, path, {bearer, "Host: pod.test", "Via: 1.1 ingress"}).status, 200);
  }
  EXPECT_EQ(purge(node, {{"url", origin.url()}}).status, 401);
  EXPECT_EQ(purge(node, {{"url", origin.url()}}, {as_json, bearer}).status, 200);
  EXPECT_THAT(run({program("dbdcmd"), "-c", node.configure({}), "--check"}).output,
              AllOf(HasSubstr("token_file"), Not(HasSubstr(token))));
}

TEST(AdminSettings, OtherAddressesNeedAGoodToken) {
  Node node{"a", new_host()};
  const auto check = [&](const std::string& line) {
    return run({program("dbdcmd"), "-c", node.configure({line}), "--check"});
  };
  EXPECT_THAT(check(R"(admin.listen = "0.0.0.0:3129")"), Ends(1, "needs admin.token_file"));
  EXPECT_THAT(check(R"(admin.token_file = "token")"), Ends(1, "admin.token_file: .*No such file"));
  for (const std::string& text :
       {std::string{"short"}, fmt::format("{0}\n{0}", token), token + " x"}) {
    write_file(node.folder / "token", text);
    EXPECT_THAT(check("node.threads = 1"), Ends(1, "expected one line of 16"));
  }
  write_file(node.folder / "token", token);
  EXPECT_EQ(check("node.threads = 1").status, 0);
}

TEST_F(Admin, BadRequestsAreRefusedByName) {
  EXPECT_THAT(ask_admin(node, "/nothing"), refuses(404, "/api/peers"));
  EXPECT_THAT(ask_admin(node, "/api/explain?url=a.test"), refuses(400, "start with http"));
  EXPECT_THAT(ask_admin(node, "/api/explain?url=http://a.test/&b=1"), refuses(400, "no parameter"));
  EXPECT_THAT(ask_admin(node, "/api/peers?wait=1h"), refuses(400, "at most 10s"));
  EXPECT_THAT(ask_admin(node, "/api/directory"), refuses(404, "dbdcm mode"));
  for (const std::string& body :
       {std::string{}, std::string{"{"}, std::string(30'000, '['), std::string{R"({"url": 1})"},
        std::string{R"({"url": "http://a.test/", "prefx": true})"}}) {
    EXPECT_THAT(ask_admin(node, "/api/purge", {as_json}, "POST", body), refuses(400, "must be"));
  }
  EXPECT_EQ(ask_admin(node, "/api/purge", {as_json}, "POST", std::string(40'000, ' ')).status, 413);
  EXPECT_EQ(ask_admin(node, "/api/purge", {"Transfer-Encoding: chunked"}, "POST").status, 411);
  EXPECT_EQ(ask_admin(node, "/" + std::string(9000, 'a')).status, 414);
  EXPECT_EQ(ask_admin(node, "/" + std::string(8000, 'a'), {}, "POST", "a").status, 405);
  EXPECT_EQ(ask_admin(node, "/healthz", Headers(20'000, "A: b")).status, 400);
  std::string ranges = "Range: bytes=0-";
  while (ranges.size() < 8000) ranges += ",0-";
  EXPECT_THAT(ask_admin(node, "/healthz", {ranges}), Is("ok\n"));
}

TEST_F(Admin, AnswersWhileOthersDawdleAndDescriptorsRunHigh) {
  const fs::path descriptors = fmt::format("/proc/{}/fd", node.process().pid());
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
  std::vector<Client> crowd;
  while (crowd.size() < 1100) crowd.push_back(node.connect());
  ASSERT_TRUE(eventually([&] { return fs::exists(descriptors / "1090"); }));
  while (crowd.size() < 1200) crowd.emplace_back(admin_of(node)).send("GET /heal");
  EXPECT_THAT(ask_admin(node, "/healthz"), Is("ok\n"));
}

struct AdminOfAMesh : WithOrigin {
  Mesh mesh{3};
  const std::string url = mesh.url_owned_by(2, origin.serve("/a/*", cacheable(content(5000))));
};

TEST_F(AdminOfAMesh, FollowsAnObjectAndPurgesIt) {
  EXPECT_EQ(api(mesh[1], "/api/explain", url)["reason"], "unknown");
  mesh[0].get(url);
  const Json elsewhere = api(mesh[1], "/api/explain", url);
  EXPECT_EQ(elsewhere["owner"]["name"], "c");
  EXPECT_EQ(elsewhere["holders"], Json::array({"a"}));
  EXPECT_EQ(elsewhere["cacheable"], true);
  for (const Node& node : mesh.nodes) {
    EXPECT_EQ(api(node, "/api/directory", url)["listed"][0]["name"], "a");
  }
  EXPECT_EQ(api(mesh[2], "/api/directory")["entries"], 1);
  const Json copy = api(mesh[0], "/api/objects", url)["objects"][0];
  EXPECT_EQ(copy["bytes"], 5000);
  EXPECT_EQ(copy["fresh"], true);

  const Response done = purge(mesh[1], {{"url", origin.url("/a/")}, {"prefix", true}});
  EXPECT_EQ(Json::parse(done.body)["purged"].size(), 3);
  EXPECT_FALSE(mesh[0].has(url));
  EXPECT_EQ(api(mesh[0], "/api/explain", url)["reason"], "gone");
}

TEST_F(AdminOfAMesh, CountsSavingsOnceAndScoresTheDirectory) {
  mesh[0].get(url);
  mesh[1].get(url);
  mesh[1].get(url);
  ASSERT_TRUE(mesh[1].metric_reaches(R"(outcome="right")", 1));
  ASSERT_TRUE(mesh[0].metric_reaches("dbdcm_shared_objects", 1));
  ASSERT_TRUE(eventually([&] { return mesh.metric("dbdcm_saved_bytes") > 10'000; }));
  EXPECT_EQ(mesh.metric("dbdcm_saved_bytes"), mesh[1].metric("dbdcm_sent_bytes"));
  EXPECT_EQ(api(mesh[0], "/api/status")["requests"],
            Json({{"local", 0}, {"sibling", 0}, {"parent", 0}, {"origin", 1}}));
  EXPECT_EQ(api(mesh[1], "/api/history")["scales"][3]["requests"][0],
            Json({{"local", 1}, {"sibling", 1}, {"parent", 0}, {"origin", 0}}));

  const auto stale = origin.serve("/stale", expired("old").with("ETag: \"1\""));
  mesh[0].get(stale);
  mesh[1].get(stale);
  EXPECT_TRUE(mesh[1].metric_reaches(R"(outcome="wrong")", 1));
}

TEST_F(AdminOfAMesh, SigtermEndsReadinessAndTellsThePeersWhileItDrains) {
  mesh[1].restart({R"(timeouts.drain = "1min")"});
  ASSERT_TRUE(mesh.have_met());
  const Json before = api(mesh[0], "/api/peers?wait=10s")["peers"][1];
  EXPECT_EQ(before["state"], "dbdcm");
  EXPECT_GT(before["rtt_ms"], 0);
  EXPECT_TRUE(eventually([&] { return ask_admin(mesh[1], "/readyz").status == 200; }));

  const Gate gate;
  Client busy = mesh[1].ask(origin.serve("/slow", cacheable("slow").held_by(gate)));
  ASSERT_TRUE(eventually([&] { return origin.requests("/slow") == 1; }));
  mesh[1].process().signal(SIGTERM);
  EXPECT_TRUE(mesh[0].metric_reaches(R"(state="down")", 1));
  EXPECT_THAT(ask_admin(mesh[1], "/readyz"), refuses(503, "draining"));
  EXPECT_EQ(ask_admin(mesh[1], "/healthz").status, 200);
  mesh[1].process().signal(SIGUSR1);
  ASSERT_TRUE(mesh[1].logs("reopened"));
  gate.open();
  EXPECT_THAT(busy.receive(), Is("slow"));
  busy.stop_sending();
  EXPECT_EQ(mesh[1].process().wait(), 0);
}

TEST_F(Admin, ExplainsWhyAUrlIsNotStored) {
  node.restart({R"(cache.memory = "1MB")"});
  int pages = 0;
  const auto reason = [&](const Page& page, const Headers& headers = {}) {
    const auto url = origin.serve(fmt::format("/{}?a=b&c", ++pages), page);
    Client client = node.connect();
    client.get(url, headers);
    client.get("/proxy.pac");  // By now the first exchange has been reported.
    return api(node, "/api/explain", url)["reason"];
  };
  EXPECT_EQ(reason(cacheable("a")), "fresh");
  EXPECT_EQ(reason(expired("a").with("ETag: \"1\"")), "stale");
  EXPECT_EQ(reason(Page{"a", {"Cache-Control: no-store"}}), "no-store");
  EXPECT_EQ(reason(Page{"a", {"Cache-Control: private"}}), "private");
  EXPECT_EQ(reason(Page{"a", {}}), "no-freshness");
  EXPECT_EQ(reason(cacheable("a"), {"Authorization: Basic eDp5"}), "authorized");
  EXPECT_EQ(reason(cacheable(content(2 * mebibyte))), "not-kept");
}

TEST_F(Admin, KeepsHistoryWhileNobodyLooks) {
  const auto url = origin.serve("/a", cacheable("a"));
  node.get(url);
  ASSERT_TRUE(node.metric_reaches("dbdcm_requests_total", 1));
  const std::uint64_t then = node.metric("dbdcm_uptime_seconds");
  ASSERT_TRUE(eventually([&] { return node.metric("dbdcm_uptime_seconds") > then + 1; }));
  const Json steps = api(node, "/api/history")["scales"][0]["requests"];
  EXPECT_EQ(steps.back()["origin"], 0);
  EXPECT_EQ(std::ranges::count_if(steps, [](const Json& step) { return step["origin"] == 1; }), 1);
}

TEST_F(Admin, ListsObjectsWithoutTheirQueries) {
  const auto varied = origin.serve("/x/a?key=1", cacheable("a").with("Vary: Accept"));
  node.get(varied, {"Accept: a/b"});
  node.get(varied, {"Accept: c/d"});
  node.get(origin.serve("/y", cacheable("b")));
  EXPECT_EQ(api(node, "/api/objects", varied)["objects"].size(), 2);
  EXPECT_EQ(api(node, "/api/objects")["objects"].size(), 2);
  EXPECT_EQ(api(node, "/api/objects?limit=1")["more"], true);
  const Json some = api(node, "/api/objects?prefix=" + origin.url("/x"))["objects"];
  ASSERT_EQ(some.size(), 1);
  EXPECT_EQ(some[0]["url"], origin.url("/x/a?"));
  EXPECT_EQ(ask_admin(node, "/api/objects?prefix=" + origin.url("/x/a%3Fk")).status, 400);
}

TEST_F(Admin, SeesWhatIsOnlyOnDisk) {
  node.restart({R"(cache.disk_path = "cache")"});
  const auto url = origin.serve("/a", cacheable("a"));
  node.get(url);
  ASSERT_TRUE(node.metric_reaches("dbdcm_disk_urls", 1));
  node.restart();
  EXPECT_EQ(api(node, "/api/objects", url)["objects"][0]["tier"], "disk");
  EXPECT_EQ(node.metric("dbdcm_memory_urls"), 0);
}

}  // namespace
}  // namespace dbdcm::scenario
