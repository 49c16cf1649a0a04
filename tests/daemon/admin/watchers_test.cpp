// The admin port with the real programs that watch it, in a network of the test's own.
#include "support/browser.hpp"
#include "support/lan.hpp"

namespace dbdcm::scenario {
namespace {

struct Watched : testing::Test {
  const Lan lan{0};
  Origin origin{new_host()};
};

TEST_F(Watched, StatusPageShowsMarkupAsText) {
  const std::string markup = "<img src=x onerror=\"document.title='run'\"><b>&amp;";
  Mesh mesh;
  for (const std::string& name : {"a" + markup, "b" + markup, std::string{"c"}}) {
    mesh.nodes.emplace_back(name, new_host());
  }
  mesh.start({});
  const auto url = origin.serve("/<script>alert(1)</script>?\"'&=",
                                Page{content(300'000), {"Cache-Control: max-age=600, x=<i>"}});
  const auto secret = origin.serve("/secret", Page{"s", {"Cache-Control: private"}});
  mesh[1].get(url);
  for (const std::string& wanted : {url, url, url, secret}) mesh[0].get(wanted);
  const std::string page = fmt::format("http://{}/", admin_of(mesh[0]).text());

  Browser browser;
  browser.open(page);
  EXPECT_TRUE(browser.shows("h1", "a" + markup));
  EXPECT_TRUE(browser.shows("#peers", "b" + markup));
  EXPECT_TRUE(browser.shows("#peers", " ms"));
  EXPECT_TRUE(browser.shows("#hits", "75.0%"));
  EXPECT_TRUE(browser.shows("#saved", "880 KB"));
  EXPECT_TRUE(browser.shows("#accuracy", "1 of 1 listings"));
  EXPECT_TRUE(browser.shows("#legend", "this node 2\na sibling 1\nthe origin 1"));
  EXPECT_GE(browser.run("return document.querySelectorAll('#chart rect').length"), 3);

  browser.enter("#url", url);
  for (const std::string& part : {url, fmt::format("Held by\na{0}, b{0}", markup),
                                  "Owner\n" + mesh.owner(url), std::string{"x=<i>"}}) {
    EXPECT_TRUE(browser.shows("#explanation", part));
  }
  EXPECT_EQ(browser.run("return document.querySelectorAll('img, script, i, b b, td b').length"), 2);
  const auto large = origin.serve("/large", cacheable(content(8 * mebibyte)).with_ranges());
  mesh[1].get(large, {"Range: bytes=2097152-4194303"});
  browser.enter("#url", large);
  EXPECT_TRUE(browser.shows("#explanation", "Parts on b" + markup));
  EXPECT_EQ(browser.run("const { left, width } = document.querySelector('.parts .here').style; "
                        "return left + width"),
            "25%25%");
  browser.enter("#url", secret);
  EXPECT_TRUE(browser.shows("#explanation", "keeps it to one user"));
  mesh[2].stop();
  EXPECT_TRUE(browser.shows("#mesh-summary", "1 of 2 peers up"));
  EXPECT_EQ(browser.errors(), Json::array());
  for (const Json& name : browser.run("return performance.getEntriesByType('resource')"
                                      ".map(entry => entry.name)")) {
    EXPECT_THAT(name.get<std::string>(), testing::StartsWith(page));
  }

  // Every way in which another site can send a POST.
  browser.open(origin.serve("/site", Page{"<p>", {"Content-Type: text/html"}}));
  browser.run(fmt::format(R"(
      const send = (mode, type) => fetch("{}api/purge", {{
        method: "POST", mode, headers: {{"Content-Type": type}}, body: JSON.stringify({{url: {}}})}});
      return Promise.allSettled([send("no-cors", "text/plain"), send("no-cors", "application/json"),
                                 send("cors", "application/json")]).then(() => 0))",
                          page, quote(url)));
  EXPECT_TRUE(mesh[0].has(url));

  give_token(mesh[0]);
  browser.open(page);
  EXPECT_TRUE(browser.shows("#login", "asks for its token"));
  browser.enter("#token", "wrong");
  EXPECT_TRUE(browser.shows("#trouble", "not that of admin.token_file"));
  browser.enter("#token", token);
  EXPECT_TRUE(browser.shows("#peers", "b" + markup));
  mesh[0].stop();
  EXPECT_TRUE(browser.shows("#trouble", "does not answer"));
}

std::string as_grafana_asks(std::string expression) {
  for (const auto& [name, value] : {std::pair{"$instance", ".+"}, std::pair{"$__range", "1h"},
                                    std::pair{"$__rate_interval", "1m"}}) {
    for (auto at = expression.find(name); at != std::string::npos; at = expression.find(name)) {
      expression.replace(at, std::string_view{name}.size(), value);
    }
  }
  return expression;
}

TEST_F(Watched, PrometheusScrapesWithTheTokenAndAnswersTheDashboard) {
  Mesh mesh{1, {R"(cache.disk_path = "cache")"}};
  Node& node = mesh[0];
  const fs::path metrics = scratch() / "metrics";
  write_file(metrics, ask_admin(node, "/metrics").body);
  ASSERT_THAT(read_file(metrics), AllOf(HasSubstr("dbdcm_disk_urls"), HasSubstr("dbdcm_peers")));
  EXPECT_THAT(shell("promtool check metrics <" + metrics.string()), Ends(0, "^$"));

  give_token(node);
  node.restart({fmt::format(R"(admin.listen = "0.0.0.0:{}")", admin_port)});
  node.get(origin.serve("/a", cacheable("a")));
  write_file(scratch() / "prometheus.yml", fmt::format(R"(
scrape_configs:
- job_name: dbdcm
  scrape_interval: 200ms
  authorization: {{credentials: "{}"}}
  static_configs: [{{targets: ["{}:{}"]}}]
)",
                                                       token, Lan::gateway().text(), admin_port));
  const Process prometheus{{"prometheus", "--web.listen-address=127.0.0.1:9090",
                            "--config.file=" + (scratch() / "prometheus.yml").string(),
                            "--storage.tsdb.path=" + (scratch() / "data").string()},
                           scratch() / "prometheus.log"};
  const auto query = [](const std::string& expression) {
    const Response response = Client{Endpoint::parse("127.0.0.1:9090").value()}.get(
        "/api/v1/query?query=" + percent_escape(expression, "+&%"));
    return response.status == 200 ? Json::parse(response.body)["data"]["result"] : Json{};
  };
  ASSERT_TRUE(
      eventually([&] { return !query(R"(dbdcm_requests_total{source="origin"} == 1)").empty(); },
                 3 * patience))
      << read_file(scratch() / "prometheus.log");

  const Json dashboard = Json::parse(read_file(source_root / "conf/grafana/dbdcm.json"));
  ASSERT_GT(dashboard["panels"].size(), 0);
  for (const Json& panel : dashboard["panels"]) {
    for (const Json& target : panel["targets"]) {
      const std::string expression = as_grafana_asks(target["expr"]);
      ASSERT_TRUE(eventually([&] { return !query(expression).empty(); })) << expression;
    }
  }
}

TEST_F(Watched, DefaultPortMayBeTakenAndIsClosedToTunnels) {
  const auto start = [](const std::string& name, const std::string& settings) {
    write_file(scratch() / name, settings);
    auto daemon = std::make_unique<Process>(
        std::vector<std::string>{program("dbdcmd"), "-c", scratch() / name}, scratch() / "log");
    EXPECT_TRUE(eventually([] { return occurrences(read_file(scratch() / "log"), "ready") > 0; }));
    return daemon;
  };
  auto first = start("first", "node.name = 'first'");
  const auto second = start("second", "http.listen = '127.0.0.1:4128'");
  EXPECT_THAT(read_file(scratch() / "log"), ContainsRegex("without the admin port: .*3129"));
  EXPECT_THAT(run({program("icpctl"), "status"}), Ends(0, "^first is ready"));

  first.reset();
  first = start("open",
                "http.listen = '0.0.0.0:3128'\n"
                "access = {allow_local_origins = true, connect_ports = [3129]}");
  EXPECT_THAT(shell("curl -s -p -x 127.0.0.1:3128 http://127.0.0.1:3129/api/objects"),
              Ends(0, "tunnel to this port"));
}

}  // namespace
}  // namespace dbdcm::scenario
