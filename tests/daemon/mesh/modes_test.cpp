// The modes other than dbdcm, parents, redirects and the PAC file.
#include <fmt/ranges.h>

#include "support/scenario.hpp"
#include "support/squid.hpp"

namespace dbdcm::scenario {
namespace {

using Modes = WithOrigin;

const Settings berkeley{R"(mesh.mode = "berkeley")", R"(mesh.timeout = "300ms")"};
const Headers follows_redirects{"Accept-Proxy-Redirect: 1"};

std::string parents(const std::vector<Endpoint>& proxies) {
  std::vector<std::string> entries;
  entries.reserve(proxies.size());
  for (const Endpoint& proxy : proxies) {
    entries.push_back(
        fmt::format(R"({{ host = "{}", http_port = {} }})", proxy.address.text(), proxy.port));
  }
  return fmt::format("parent = [{}]", fmt::join(entries, ", "));
}

TEST_F(Modes, EveryVariantOfDbdcmSharesOneFetch) {
  int count = 0;
  for (const char* setting :
       {R"(mesh.variant = "owner")", R"(mesh.variant = "direct")", R"(mesh.update = "pessimistic")",
        R"(mesh.choice = "random")", R"(mesh.alpha = "all")", R"(mesh.directory_policy = "lfu")",
        R"(mesh.mode = "squid")"}) {
    Mesh mesh{4, {setting}};
    const auto url = origin.serve("/" + std::to_string(++count), cacheable("a"));
    for (std::size_t i = 0; i < 4; ++i) {
      EXPECT_THAT(mesh[i].get(url), Came(i == 0 ? "origin" : "sibling", "a")) << setting;
    }
  }
}

TEST_F(Modes, OneWeightedPeerIsACentralDirectory) {
  Mesh mesh{3};
  for (Node& node : mesh.nodes) {
    node.restart({fmt::format("peer = [{}, {}, {}]", mesh[0].as_peer(", weight = 0"),
                              mesh[1].as_peer(), mesh[2].as_peer(", weight = 0"))});
  }
  ASSERT_TRUE(mesh.have_met());
  const auto base = origin.serve("/*", cacheable("a"));
  for (int i = 0; i < 20; ++i) mesh[0].get(base + std::to_string(i));
  EXPECT_THAT(mesh[2].get(base + "7"), Came("sibling", "a"));
  EXPECT_EQ(mesh[1].metric("directory_entries"), 20);
  EXPECT_EQ(mesh.metric("directory_entries"), 20);
}

TEST_F(Modes, BerkeleyRedirectsThoseWhoCanFollowAndRelaysForTheRest) {
  Mesh mesh{3, berkeley};
  const auto url = origin.serve("/a", cacheable("a"));
  EXPECT_THAT(mesh[0].get(url, follows_redirects), Came("origin", "a"));
  const Response redirect = mesh[1].get(url, follows_redirects);
  EXPECT_EQ(redirect.status, 317);
  EXPECT_EQ(redirect["Proxy-Location"], "http://" + mesh[0].http.text());
  EXPECT_THAT(mesh[1].get(url), Came("sibling", "a"));
  EXPECT_THAT(mesh[1].get(url, {"Accept-Proxy-Redirect: 0"}), Came("sibling", "a"));
  EXPECT_FALSE(mesh[1].has(url));
  EXPECT_EQ(origin.requests("/a"), 1);
  EXPECT_FALSE(origin.last_request("/a").has("Accept-Proxy-Redirect"));
}

TEST_F(Modes, RedirectWorksInAnyModeAndNeverTwice) {
  Mesh mesh{2, {R"(mesh.redirect = "always")", R"(mesh.mode = "squid")"}};
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send(cacheable(visit.header("X-Shop")).with("Vary: X-Shop"));
  });
  mesh[0].get(url, {"X-Shop: 1"});

  EXPECT_EQ(mesh[1].get(url, {"X-Shop: 3"}).status, 317);
  // The node that said HIT lacks this variant, and its sibling now has it.
  mesh[1].get(url, {"X-Shop: 3", "Cache-Control: no-cache"});
  EXPECT_THAT(mesh[0].get(url, {"X-Shop: 3"}), Came("sibling", "3"));
}

TEST_F(Modes, IcpctlFetchesAPagesImagesFromTheNodeThatServedIt) {
  Mesh mesh{3, berkeley};
  const auto page = origin.serve(
      "/dir/page",
      cacheable(
          R"(<IMG alt=">" src=a.png><!-- <img src="no.png"> --><img src='../b.png?x=1&amp;y=2'><img src="data:,">)"));
  const auto first = origin.serve("/dir/a.png", cacheable("a"));
  const auto second = origin.serve("/b.png?x=1&y=2", cacheable("b"));
  mesh[2].get(page);
  const Outcome outcome = run({program("icpctl"), "get", "--page", "--proxy",
                               mesh[0].http.text() + "," + mesh[1].http.text(), page});
  EXPECT_EQ(outcome.status, 0) << outcome.output;
  EXPECT_THAT(outcome.output,
              ContainsRegex("^317 from .* through " + mesh[2].http.text() + ":\n200 .*local hit"));
  EXPECT_TRUE(mesh[2].has(first) && mesh[2].has(second));
  EXPECT_EQ(origin.requests("/dir/no.png"), 0);
}

TEST_F(Modes, CarpKeepsEachObjectAtOneMemberAndFallsBackInRank) {
  Mesh mesh{3, {R"(mesh.mode = "carp")", R"(access.clients = ["127.0.0.1"])"}};
  const auto base = origin.serve("/*", cacheable("a"));
  for (int i = 0; i < 12; ++i) {
    const std::string url = base + std::to_string(i);
    for (const Node& node : mesh.nodes) EXPECT_THAT(node.get(url), Is("a"));
    EXPECT_EQ(std::ranges::count_if(mesh.nodes, [&](const Node& node) { return node.has(url); }),
              1);
    EXPECT_EQ(origin.requests(path_of(url)), 1);
  }
  EXPECT_EQ(mesh.metric(R"(kind="lookup")"), 0);

  origin.serve("/*", cacheable("b"));
  for (int i = 0; i < 12; ++i) mesh[0].get(base + std::to_string(i), {"Cache-Control: no-cache"});
  mesh[2].kill();
  for (int i = 0; i < 12; ++i) EXPECT_THAT(mesh[1].get(base + std::to_string(i)), Is("b"));
}

TEST_F(Modes, CarpChoosesTheMemberThatSquidDoes) {
  Mesh mesh{3};
  const std::array weights{3, 1, 2};
  std::vector<std::string> peers;
  std::vector<std::string> lines{"never_direct allow all", "cache deny all"};
  for (std::size_t i = 0; i < 3; ++i) {
    peers.push_back(mesh[i].as_peer(fmt::format(", weight = {}", weights[i])));
    lines.push_back(
        fmt::format("cache_peer {} parent {} 0 carp weight={} name={} no-digest no-netdb-exchange",
                    mesh[i].host.text(), http_port, weights[i], mesh[i].name));
  }
  for (Node& node : mesh.nodes) {
    node.restart({R"(mesh.mode = "carp")", fmt::format("peer = [{}]", fmt::join(peers, ", "))});
  }
  ASSERT_TRUE(mesh.have_met());
  Squid squid;
  squid.start(lines);
  const auto base = origin.serve("/*", cacheable("a"));
  for (int i = 0; i < 200; ++i) ASSERT_THAT(squid.get(fmt::format("{}é{}", base, i)), Is("a"));
  // A node that disagreed with Squid would have passed the request on.
  EXPECT_EQ(mesh.metric(R"(source="sibling")"), 0);
  for (const Node& node : mesh.nodes) EXPECT_GT(node.metric(R"(source="origin")"), 10);
}

TEST_F(Modes, ThreeLevelsOfParentsWorkUnderEveryMode) {
  for (const std::string mode : {"dbdcm", "squid", "berkeley", "carp"}) {
    Node top{"top", new_host()};
    top.start();
    Node middle{"middle", new_host()};
    middle.start({parents({top.http})});
    Mesh leaves{
        2, {"mesh.mode = " + quote(mode), R"(mesh.timeout = "200ms")", parents({middle.http})}};
    const auto url = origin.serve("/" + mode, cacheable("a"));
    for (const Node& leaf : leaves.nodes) EXPECT_THAT(leaf.get(url), Is("a"));
    EXPECT_TRUE(top.has(url) && middle.has(url));
    EXPECT_EQ(origin.requests("/" + mode), 1);
    EXPECT_EQ(leaves[0].send("POST", url, {}, "x").source(), "parent");
    EXPECT_FALSE(top.has(url) || middle.has(url));
  }
}

TEST_F(Modes, ParentsFailOverInOrderAndThenToTheOrigin) {
  Node first{"first", new_host()};
  Node second{"second", new_host()};
  first.start();
  second.start();
  const Node leaf{{parents({first.http, second.http})}};
  int count = 0;
  const auto via = [&, base = origin.serve("/*", cacheable("a"))] {
    const Response response = leaf.get(base + std::to_string(++count));
    EXPECT_THAT(response, Is("a"));
    return response["Via"];
  };
  EXPECT_THAT(via(), HasSubstr("first"));
  first.kill();
  EXPECT_THAT(via(), HasSubstr("second"));
  second.kill();
  EXPECT_EQ(via(), "1.1 a (dbdcm)");
  first.start();
  EXPECT_TRUE(eventually([&] { return via().find("first") != std::string::npos; }));
}

TEST_F(Modes, FrozenParentIsPassedOverAndASlowOriginIsNot) {
  Node parent{"parent", new_host()};
  parent.start();
  const Node leaf{{parents({parent.http})}};
  const Gate gate;
  Client patient = leaf.ask(origin.serve("/slow", cacheable("slow").held_by(gate)));
  ASSERT_TRUE(eventually([&] { return parent.metric(R"(source="none")") >= 2; }));
  gate.open();
  EXPECT_THAT(patient.receive(), Came("parent", "slow"));
  parent.process().freeze();
  EXPECT_THAT(leaf.get(origin.serve("/a", cacheable("a"))), Came("origin", "a"));
  EXPECT_TRUE(leaf.logs("passing over a parent"));
}

TEST_F(Modes, ParentIsNamedInAPurgeAndItsOlderCopyIsNotTaken) {
  const Node parent;
  Mesh mesh{2, {parents({parent.http})}};
  const auto url = origin.serve("/a", cacheable("old"));
  mesh[0].get(url);
  origin.serve("/a", cacheable("new"));
  EXPECT_THAT(mesh[0].send("PURGE", url).body,
              HasSubstr("not purged, parent: " + parent.host.text()));
  EXPECT_THAT(mesh[1].get(url), Came("parent", "new"));
}

TEST_F(Modes, CarpMembersOwnClientsShareAFetchWithTheOthers) {
  Mesh mesh{2, {R"(mesh.mode = "carp")"}};
  for (std::size_t round = 0; round < 8; ++round) {
    const Gate gate;
    const auto url = origin.serve("/" + std::to_string(round), cacheable("a").held_by(gate));
    Client first = mesh[round % 2].ask(url);
    ASSERT_TRUE(eventually([&] { return origin.requests(path_of(url)) == 1; }));
    Client second = mesh[1 - (round % 2)].ask(url);
    ASSERT_TRUE(eventually([&] { return mesh.metric("waiting_requests") == 3; }));
    gate.open();
    EXPECT_THAT(first.receive(), Is("a"));
    EXPECT_THAT(second.receive(), Is("a"));
    EXPECT_EQ(origin.requests(path_of(url)), 1);
  }
}

TEST_F(Modes, PacFileSpreadsSitesOverTheLiveNodes) {
  Mesh mesh{4};
  const auto routes = [&](const Node& node) {
    const Response script = node.get("/proxy.pac");
    EXPECT_EQ(script["Content-Type"], "application/x-ns-proxy-autoconfig");
    write_file(scratch() / "proxy.pac", script.body);
    std::string urls;
    for (int i = 0; i < 400; ++i) urls += fmt::format("http://site{}.test/\n", i);
    write_file(scratch() / "urls", urls);
    const std::string output = run({"pactester", "-c", "127.0.0.1", "-p", scratch() / "proxy.pac",
                                    "-f", scratch() / "urls"})
                                   .output;
    const auto lines = split_list(output, '\n');
    return std::vector<std::string>{lines.begin(), lines.end()};
  };
  const auto before = routes(mesh[0]);
  ASSERT_EQ(before.size(), 400);
  EXPECT_THAT(before, Each(ContainsRegex(" : (PROXY [0-9.:]+; ){3}DIRECT$")));
  EXPECT_EQ(routes(mesh[1]), before);
  const auto goes_to = [](const Node& node) {
    return [&node](const std::string& route) {
      return route.find(" : PROXY " + node.http.text()) != std::string::npos;
    };
  };
  for (const Node& node : mesh.nodes) EXPECT_GT(std::ranges::count_if(before, goes_to(node)), 50);

  mesh[3].stop();
  ASSERT_TRUE(mesh[0].metric_reaches(R"(state="down")", 1));
  const auto after = routes(mesh[0]);
  EXPECT_THAT(after, Each(Not(HasSubstr(mesh[3].http.text()))));
  for (std::size_t i = 0; i < before.size(); ++i) {
    EXPECT_TRUE(!goes_to(mesh[0])(before[i]) || goes_to(mesh[0])(after[i]));
  }
}

}  // namespace
}  // namespace dbdcm::scenario
