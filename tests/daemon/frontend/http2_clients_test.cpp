// Real clients of HTTP/2. The test of the browser leaves the machine's network for good.
#include "support/browser.hpp"
#include "support/https.hpp"
#include "support/lan.hpp"

namespace dbdcm::scenario {
namespace {

/// A node with a disk, a TLS listener and a plain one.
struct Site {
  Site() {
    node.start({fmt::format("reverse = [{{ listen = {0}, origin = {2} }}, "
                            "{{ listen = {1}, origin = {2}, certificate_file = {3} }}]",
                            quote(node.reverse.text()), quote(secure.text()), quote(origin.url()),
                            quote(authority.issue(node.host).string())),
                R"(cache.disk_path = "disk")"});
  }

  std::vector<std::string> urls() const {
    return {"http://" + node.reverse.text(), "https://" + secure.text()};
  }

  Origin origin{new_host()};
  Authority authority;
  Node node{"a", new_host()};
  const Endpoint secure{node.host, 23443};
};

TEST(Http2Clients, CurlAndNghttpDownloadAndUpload) {
  Site site;
  const std::string body = content(9 * mebibyte);
  const std::string file = scratch() / "body";
  write_file(file, body);
  site.origin.serve("/large", cacheable(body));
  site.origin.handle("/echo", [](Visit& visit) { visit.send({visit.read_body(), {}}); });
  const std::string curl =
      "curl -sS --noproxy '*' --http2-prior-knowledge --cacert " + site.authority.file.string();
  for (const std::string& url : site.urls()) {
    for (const std::string& command :
         {fmt::format("{} {}/large", curl, url), fmt::format("{} -T {} {}/echo", curl, file, url),
          fmt::format("nghttp -y {}/large", url),
          fmt::format("nghttp -y --continuation --padding=9 --trailer 'a: b' -d {} {}/echo", file,
                      url)}) {
      const Outcome outcome = shell(fmt::format("{} | cmp - {}", command, file));
      EXPECT_EQ(outcome.status, 0) << command << outcome.output;
    }
    EXPECT_THAT(shell(fmt::format("{} -I {}/large", curl, url)).output,
                AllOf(HasSubstr("HTTP/2 200"), HasSubstr("content-length: 9437184")));
  }
  EXPECT_EQ(site.origin.requests("/large"), 1);
}

TEST(Http2Clients, CurlGetsAnAnswerThatComesBeforeItsUploadEnds) {
  Site site;
  const std::string file = scratch() / "upload";
  write_file(file, content(20 * mebibyte));
  site.origin.handle(
      "/count", [](Visit& visit) { visit.send({std::to_string(visit.read_body().size()), {}}); });
  site.origin.handle("/*", [](Visit& visit) {
    visit.send_raw(fmt::format("HTTP/1.1 {} Early\r\nLocation: /count\r\nContent-Length: 0\r\n\r\n",
                               visit.request.target.substr(1)));
    visit.wait_for_close();
  });
  const auto upload = [&](std::string_view version, std::string_view path) {
    return shell(
               fmt::format(
                   "curl -sSkL --noproxy '*' {} -H Expect: -w ' %{{http_code}}' -T {} https://{}{}",
                   version, file, site.secure.text(), path))
        .output;
  };
  for (int round = 0; round < 5; ++round) {
    EXPECT_EQ(upload("--http1.1", "/413"), " 413");
    EXPECT_EQ(upload("--http2", "/413"), " 413");
    EXPECT_EQ(upload("--http2", "/307"), "20971520 200");
  }
}

TEST(Http2Clients, H2loadHasEveryRequestAnswered) {
  Site site;
  site.origin.serve("/small", cacheable(content(1000)));
  site.origin.serve("/medium", cacheable(content(300'000)));
  site.origin.serve("/private", {content(1000), {"Cache-Control: no-store"}});
  for (const std::string& url : site.urls()) {
    EXPECT_THAT(
        run({"h2load", "-n1200", "-c4", "-m50", url + "/small", url + "/medium", url + "/private"})
            .output,
        AllOf(HasSubstr("Application protocol: h2"), HasSubstr("1200 succeeded"),
              HasSubstr("1200 2xx"), HasSubstr("(120800000) data")));
  }
  EXPECT_EQ(site.origin.requests("/medium"), 1);
}

TEST(Http2Clients, ChromiumLoadsAPageAndOpensAWebSocket) {
  // A bridge would get its address a moment later, and Chromium would abort its requests.
  enter_own_network();
  must("ip link set lo up");
  Site site;
  site.origin.serve("/", cacheable("<h1>shop</h1>").with("Content-Type: text/html"));
  site.origin.serve("/part/*", cacheable(content(100'000)));
  site.origin.handle("/chat", [](Visit& visit) {
    // Without Sec-WebSocket-Accept, a browser takes this only over HTTP/2.
    visit.send_raw(
        "HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n\x81\x02hi");
    visit.wait_for_close();
  });
  Browser browser;
  browser.open(site.urls().back());
  EXPECT_TRUE(browser.shows("h1", "shop"));
  EXPECT_EQ(browser.run("return performance.getEntriesByType('navigation')[0].nextHopProtocol"),
            "h2");
  EXPECT_EQ(browser.run(R"(
      const size = async (_, i) => (await (await fetch('/part/' + i)).arrayBuffer()).byteLength;
      return Promise.all(Array.from({length: 150}, size)).then(all => all.reduce((a, b) => a + b)))"),
            15'000'000);
  EXPECT_EQ(browser.run(R"(
      const socket = new WebSocket(`wss://${location.host}/chat`);
      return new Promise(done => socket.onmessage = socket.onerror = event => done(event.data)))"),
            "hi");
}

}  // namespace
}  // namespace dbdcm::scenario
