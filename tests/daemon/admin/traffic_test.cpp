// What each registry saves and what tunnels carry, in each place that shows it.
#include "support/browser.hpp"
#include "support/lan.hpp"

namespace dbdcm::scenario {
namespace {

struct Traffic : testing::Test {
  Traffic() {
    node.start({fmt::format("access.connect_ports = [{}, {}]", origin.endpoint().port,
                            quiet.endpoint().port),
                fmt::format(R"(registry = [{{ kind = "maven", upstream = "{}", name = {} }}, )"
                            R"({{ kind = "apt" }}])",
                            origin.url("/m2"), quote(name))});
  }

  void tunnel_to(Origin& server, std::size_t size) const {
    server.serve("/file", cacheable(content(size)));
    Client client = node.connect();
    client.send(request("CONNECT", server.endpoint().text())).receive_head("CONNECT");
    EXPECT_EQ(client.get("/file").body.size(), size);
  }
  void use_tunnels() {
    tunnel_to(quiet, 100 * kibibyte);
    tunnel_to(origin, 100 * kibibyte);
    tunnel_to(origin, 200 * kibibyte);
    ASSERT_TRUE(
        eventually([&] { return node.metric("dbdcm_tunnel_host_bytes{") > 400 * kibibyte; }));
  }
  void use_registry() {
    const auto url = origin.serve("/m2/g/a/1/a-1.jar", cacheable(content(mebibyte)));
    for (int i = 0; i < 4; ++i) EXPECT_EQ(node.get(url).status, 200);
    ASSERT_TRUE(node.metric_reaches("dbdcm_registry_requests_total{", 4));
  }

  const Lan lan{0};
  const std::string name = R"(<i>"jars" \ &amp;)";
  Origin origin{new_host()};
  Origin quiet{new_host()};
  const std::string busy_host = origin.endpoint().address.text();
  Node node{"a", new_host()};
};

TEST_F(Traffic, TunnelsAreListedByHostWithTheBusiestFirst) {
  use_tunnels();
  const Json tunnels = api(node, "/api/status")["tunnels"];
  ASSERT_EQ(tunnels["hosts"].size(), 2);
  EXPECT_EQ(tunnels["hosts"][0]["host"], busy_host);
  EXPECT_EQ(tunnels["hosts"][0]["bytes"].get<std::uint64_t>() / (10 * kibibyte), 30);
  EXPECT_EQ(tunnels["bytes"], node.metric("dbdcm_tunnel_host_bytes{"));
  EXPECT_THAT(run({program("icpctl"), "status", "-a", admin_of(node).text()}),
              Ends(0, "tunnels +" + busy_host + ": 300"));
  write_file(scratch() / "metrics", ask_admin(node, "/metrics").body);
  EXPECT_THAT(shell("promtool check metrics <" + (scratch() / "metrics").string()), Ends(0, "^$"));
}

TEST_F(Traffic, EachRegistryHasItsSaving) {
  use_registry();
  const Json registries = api(node, "/api/status")["registries"];
  ASSERT_EQ(registries.size(), 2);
  EXPECT_EQ(registries[0]["name"], name);
  EXPECT_EQ(registries[0]["to_clients"].get<std::uint64_t>() / mebibyte, 4);
  EXPECT_EQ(registries[0]["saved"].get<std::uint64_t>() / mebibyte, 3);
  EXPECT_EQ(registries[0]["saved"], node.metric("dbdcm_registry_saved_bytes_total{"));
  EXPECT_EQ(registries[1]["requests"], 0);
  EXPECT_THAT(run({program("icpctl"), "status", "-a", admin_of(node).text()}),
              Ends(0, "registry +<i>.*: saved 3.0MB of 4.0MB"));
}

TEST_F(Traffic, TheStatusPageShowsBothAsText) {
  Browser browser;
  browser.open(fmt::format("http://{}/", admin_of(node).text()));
  EXPECT_TRUE(browser.shows("#registries-note", "No requests yet for " + name + ", apt."));
  EXPECT_TRUE(browser.shows("#tunnels-note", "No tunnel has ended yet"));
  use_tunnels();
  ASSERT_TRUE(browser.shows("#tunnels", "300 KB"));
  EXPECT_TRUE(browser.shows("#tunnels tr", busy_host));
  use_registry();
  EXPECT_TRUE(browser.shows("#registries", name));
  EXPECT_TRUE(browser.shows("#registries", "75.0%"));
  EXPECT_EQ(browser.run("return document.querySelectorAll('i').length"), 0);
  EXPECT_EQ(browser.errors(), Json::array());
}

}  // namespace
}  // namespace dbdcm::scenario
