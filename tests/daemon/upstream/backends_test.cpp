// Several back ends stand for one origin.
#include "name_server.hpp"
#include "support/https.hpp"

namespace dbdcm::scenario {
namespace {

struct Backends : testing::Test {
  Backends() {
    one.serve("/*", says("one"));
    two.serve("/*", says("two"));
  }

  static Page says(std::string body) { return {std::move(body), {"Cache-Control: no-store"}}; }
  std::string table(std::string_view backends, std::string_view more = "",
                    std::string_view origin = "http://app.test") const {
    return fmt::format(R"(reverse = [{{listen = "{}", origin = "{}", backends = [{}]{}}}])",
                       node.reverse.text(), origin, backends, more);
  }
  std::string both() const {
    return fmt::format(R"("{}", "{}")", one.endpoint().text(), two.endpoint().text());
  }
  Response send(std::string_view method = "GET", std::string_view body = {}) const {
    return Client{node.reverse}.send(request(method, "/a", {}, body)).receive();
  }
  std::string bodies(int count) const {
    std::string all;
    for (int i = 0; i < count; ++i) all += send().body;
    return all;
  }

  Origin one{new_host()};
  Origin two{new_host()};
  Node node{"a", new_host()};
};

TEST_F(Backends, FailureNamesTheBackEnd) {
  node.start({table(quote(one.endpoint().text()))});
  one.handle("/a", [](Visit& visit) { visit.closes = true; });
  EXPECT_THAT(send().body, HasSubstr(one.endpoint().text() + " closed the connection"));
}

TEST_F(Backends, TakeTurnsUnderTheOriginsNameAndKey) {
  node.start({table(both()), "access.allow_local_origins = true"});
  EXPECT_EQ(bodies(4), "onetwoonetwo");
  EXPECT_EQ(two.last_request("/a").first("Host"), "app.test");
  one.serve("/b", cacheable("b"));
  EXPECT_THAT(Client{node.reverse}.get("/b"), Came("origin", "b"));
  EXPECT_TRUE(node.has("http://app.test/b"));
  EXPECT_THAT(node.get("http://app.test/a"), Is("two"));
}

TEST_F(Backends, ForwardClientGetsNoWayToALocalOne) {
  node.start({table(both()), "access.allow_local_origins = false"});
  EXPECT_THAT(node.get("http://app.test/a"), Fails(403, "destination_ip_prohibited"));
  EXPECT_EQ(one.connections() + two.connections(), 0);
}

TEST_F(Backends, OneGoesDownAndComesBack) {
  node.start({table(both(), R"(, fail_timeout = "100ms")")});
  one.stop();
  two.handle("/a", [](Visit& visit) { visit.send(says("two" + visit.read_body())); });
  EXPECT_THAT(send("POST", "+body"), Is("two+body"));
  EXPECT_EQ(bodies(3), "twotwotwo");
  const std::string name = fmt::format("back end {} of http://app.test", one.endpoint().text());
  Origin back{one.endpoint()};
  back.serve("/*", says("one"));
  EXPECT_TRUE(eventually([&] { return send().body == "one"; }));
  EXPECT_TRUE(node.logs(name + " is up"));
  EXPECT_EQ(occurrences(node.log(), name + " is down"), 1);
}

TEST_F(Backends, OneThatClosesIsPassedOverAfterMaxFails) {
  node.start({table(both(), R"(, max_fails = 2, fail_timeout = "1h")")});
  one.handle("/a", [](Visit& visit) { visit.closes = true; });
  EXPECT_THAT(send("POST"), Fails(502, "connection_terminated"));
  EXPECT_EQ(two.requests("/a"), 0);
  EXPECT_EQ(bodies(6), "twotwotwotwotwotwo");
  EXPECT_EQ(one.requests("/a"), 2);
}

TEST_F(Backends, OneThatHangsIsPassedOver) {
  node.start({table(both(), R"(, fail_timeout = "1h")"), R"(timeouts.origin = "1s")"});
  one.handle("/a", [](Visit& visit) { visit.wait_for_close(); });
  EXPECT_EQ(bodies(3), "twotwotwo");
  EXPECT_EQ(one.requests("/a"), 1);
}

TEST_F(Backends, WhenAllAreDownAStaleCopyStandsInAndOtherRequestsStillTry) {
  node.start({table(both(), R"(, fail_timeout = "1h")")});
  one.serve("/old", expired("old"));
  EXPECT_THAT(Client{node.reverse}.get("/old"), Is("old"));
  one.stop();
  two.stop();
  EXPECT_THAT(send(), Fails(502, "connection_refused"));
  EXPECT_THAT(Client{node.reverse}.get("/old"), Came("stale-on-error", "old"));
  Origin back{two.endpoint()};
  back.serve("/*", says("back"));
  EXPECT_THAT(send(), Is("back"));
}

TEST_F(Backends, LoginStaysWithItsBackEnd) {
  node.start({table(both())});
  Client client{node.reverse};
  for (int i = 0; i < 3; ++i) EXPECT_THAT(client.get("/a", {"Authorization: NTLM abc"}), Is("one"));
  EXPECT_EQ(one.connections(), 1);
}

TEST_F(Backends, CertificateIsCheckedForTheOriginsName) {
  Authority authority;
  const HttpsOrigin wrong{{new_host(), 23443}, authority.issue("DNS:other.test")};
  HttpsOrigin right{{new_host(), 23443}, authority.issue("DNS:app.test")};
  right.serve("/a", says("right"));
  node.start({authority.trusted(),
              table(fmt::format(R"("{}", "{}")", wrong.endpoint.text(), right.endpoint.text()), "",
                    "https://app.test")});
  EXPECT_EQ(bodies(2), "rightright");
  EXPECT_EQ(right.plain.last_request("/a").first("X-Sni"), "app.test");
}

TEST_F(Backends, NamedOneMoves) {
  NameServer dns{{new_host(), 23153}};
  Origin moved{Endpoint{new_host(), one.endpoint().port}};
  moved.serve("/*", says("moved"));
  dns.set("pod.test", {.addresses = {one.endpoint().address}});
  node.start({dns.setting(), table(fmt::format(R"("pod.test:{}")", one.endpoint().port))});
  EXPECT_EQ(bodies(4), "oneoneoneone");
  dns.set("pod.test", {.addresses = {moved.endpoint().address}});
  EXPECT_TRUE(eventually([&] { return send().body == "moved"; }));
}

TEST_F(Backends, MistakesAreNamed) {
  const auto refusal = [&](const Settings& settings) {
    const Outcome outcome =
        run({program("dbdcmd"), "--check", "--config", node.configure(settings)});
    EXPECT_NE(outcome.status, 0);
    return outcome.output;
  };
  EXPECT_THAT(refusal({table(R"("http://a.test")")}), HasSubstr("a host and port"));
  EXPECT_THAT(refusal({table(R"("a.test:80", "A.test:80")")}), HasSubstr("is listed twice"));
  EXPECT_THAT(refusal({table(quote(node.reverse.text()))}), HasSubstr("this listener itself"));
  EXPECT_THAT(refusal({table("", ", max_fails = 3")}), HasSubstr("it needs backends"));
  EXPECT_THAT(
      refusal({table(both(), R"(}, {listen = "127.0.0.1:1", origin = "http://app.test/b/")")}),
      HasSubstr("must agree"));
  EXPECT_THAT(
      refusal({table(both()), R"(parent = [{host = "p"}])", "upstream.never_direct = true"}),
      HasSubstr("upstream.direct_domains"));
}

}  // namespace
}  // namespace dbdcm::scenario
