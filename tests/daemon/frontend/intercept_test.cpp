// CONNECTs that the node decrypts.
#include "daemon/frontend/connect_client.hpp"
#include "protocol/http/basic_auth.hpp"
#include "support/interception.hpp"

namespace dbdcm::scenario {
namespace {

struct Intercept : testing::Test {
  Intercept() { std::ignore = std::signal(SIGPIPE, SIG_IGN); }

  Settings with(const Settings& more = {}) const {
    Settings all{authority.trusted(), ca.setting(), "access.connect_ports = [443, 23443]",
                 fmt::format(R"(intercept.hosts = ["{}", ".files.test"])", host)};
    all.insert(all.end(), more.begin(), more.end());
    return all;
  }
  ConnectClient open(const Node& node, const ConnectClient::Options& options = {}) const {
    return {node, secure.endpoint.text(), ca.trust, options};
  }
  static Outcome curl(const Node& node, const fs::path& trust, const std::string& arguments) {
    return shell(fmt::format("curl -sS --noproxy '' -x {} --cacert {} {}", node.http.text(),
                             trust.string(), arguments));
  }
  static std::string complaint_about(const Settings& settings) {
    Node node{"a", new_host()};
    const Outcome checked = run({node.daemon, "--check", "--config", node.configure(settings)});
    EXPECT_NE(checked.status, 0);
    return checked.output;
  }

  Authority authority;
  HttpsOrigin secure{authority};
  const std::string host = secure.endpoint.address.text();
  const InterceptingCa ca{host + " .files.test"};
};

TEST_F(Intercept, RequestsAreCachedSharedAndLogged) {
  Mesh mesh{2, with({R"(log.access = "access.log")"})};
  const std::string body = content(3 * mebibyte);
  const auto url = secure.serve("/a?b", cacheable(body));
  ConnectClient client = open(mesh[0]);
  EXPECT_THAT(client.ask("GET /a?b"), Came("origin", body));
  EXPECT_THAT(client.ask("GET " + url), Came("local", body));
  EXPECT_THAT(open(mesh[1]).ask("GET /a?b"), Came("sibling", body));
  EXPECT_THAT(mesh[0].get(url), Came("local", body));
  EXPECT_EQ(secure.plain.requests("/a?b"), 1);
  EXPECT_TRUE(eventually([&] {
    const std::string log = read_file(mesh[1].folder / "access.log");
    return occurrences(log, "GET " + secure.url("/a?")) == 1 &&
           occurrences(log, "CONNECT " + host) == 1;
  }));
  secure.plain.handle("/echo", [](Visit& visit) { visit.send(cacheable(visit.read_body())); });
  EXPECT_EQ(curl(mesh[0], ca.trust, "-d posted " + secure.url("/echo")).output, "posted");
  EXPECT_EQ(curl(mesh[0], ca.trust, "-d old --http1.0 --tls-max 1.2 " + secure.url("/echo")).output,
            "old");
}

TEST_F(Intercept, WhatIsStoredIsServedWhileTheOriginIsDown) {
  const Endpoint other_port{secure.endpoint.address, 23444};
  std::optional<HttpsOrigin> brief{std::in_place, other_port, authority.issue(other_port.address)};
  const Node node{with({"access.connect_ports = [23444]"})};
  const auto url = brief->serve("/a", cacheable("a"));
  EXPECT_EQ(curl(node, ca.trust, url).output, "a");
  brief.reset();
  ConnectClient client{node, other_port.text(), ca.trust, {}};
  EXPECT_THAT(client.ask("GET /a"), Came("local", "a"));
  EXPECT_EQ(client.ask("GET /b").status, 502);
  EXPECT_EQ(open(node).status, 403);
}

TEST_F(Intercept, OtherHostsStayTunnelsAndAReloadSwitchesIt) {
  HttpsOrigin other{authority};
  Node node{{authority.trusted(), "access.connect_ports = [23443]"}};
  const auto url = secure.serve("/a", cacheable("a"));
  EXPECT_EQ(curl(node, authority.file, url).output, "a");
  EXPECT_FALSE(node.has(url));
  ASSERT_TRUE(reload(node, with()));
  EXPECT_EQ(curl(node, ca.trust, url).output, "a");
  EXPECT_TRUE(node.has(url));
  EXPECT_EQ(curl(node, authority.file, other.serve("/b", cacheable("b"))).output, "b");
  EXPECT_FALSE(node.has(other.url("/b")));
  ASSERT_TRUE(reload(node, {R"(intercept.ca_file = "off")"}));
  EXPECT_EQ(curl(node, authority.file, url).output, "a");
}

TEST_F(Intercept, TheOriginsCertificateIsVerified) {
  const Node node{with({R"(upstream.ca_file = "off")"})};
  EXPECT_THAT(open(node).ask("GET /a"), Fails(502, "tls_certificate_error"));
}

TEST_F(Intercept, ARegistrysServersAreOpenedOnTheirOwnPorts) {
  const Node node{{authority.trusted(), ca.setting(),
                   fmt::format(R"(registry = [{{ kind = "pypi", upstream = "{}", downloads = )"
                               R"(["https://cdn.files.test:8443"] }}])",
                               secure.url())}};
  EXPECT_TRUE(open(node).is_secure);
  EXPECT_TRUE((ConnectClient{node, "cdn.files.test:8443", ca.trust, {}}.is_secure));
  EXPECT_EQ((ConnectClient{node, host + ":8443", ca.trust, {}}.status), 403);
}

TEST_F(Intercept, TargetSniAndHostMustAgree) {
  const Node node{with()};
  const auto named = [&](const std::string& sni) {
    return ConnectClient{node, "a.files.test:443", ca.trust, {.sni = sni}};
  };
  EXPECT_FALSE(named("b.files.test").is_secure);
  EXPECT_TRUE(node.logs("to a.files.test:443: its SNI names another host, b.files.test"));
  ConnectClient client = named("A.files.test");
  client.send("GET / HTTP/1.1\r\nHost: b.files.test\r\n\r\n");
  EXPECT_EQ(client.receive().status, 421);
  EXPECT_EQ(client.ask("GET " + secure.serve("/a", cacheable("a"))).status, 421);
  EXPECT_EQ(client.ask("CONNECT a.files.test:443").status, 400);
  EXPECT_EQ(secure.plain.requests("/a"), 0);
}

TEST_F(Intercept, Http2IsOfferedUnlessItIsOff) {
  Node node{with()};
  EXPECT_EQ(open(node, {.alpn = "\x08http/1.1\x02h2"}).protocol(), "h2");
  EXPECT_EQ(open(node, {.alpn = "\x08http/1.1"}).protocol(), "http/1.1");
  const auto url = secure.serve("/a", cacheable("a"));
  for (int i = 0; i < 2; ++i)
    EXPECT_EQ(curl(node, ca.trust, "-w '%{http_version}' " + url).output, "a2");
  EXPECT_EQ(secure.plain.requests("/a"), 1);
  EXPECT_THAT(curl(node, ca.trust, "-H 'Host: other.test' -w '%{http_code}' " + url).output,
              testing::EndsWith("421"));

  ASSERT_TRUE(reload(node, {"http.http2 = false"}));
  EXPECT_EQ(open(node, {.alpn = "\x02h2\x08http/1.1"}).protocol(), "http/1.1");
  EXPECT_FALSE(open(node, {.alpn = "\x02h2"}).is_secure);
  EXPECT_TRUE(node.logs("no application protocol"));
}

TEST_F(Intercept, TheHandshakeMayFollowTheConnectAtOnce) {
  const Node node{with()};
  secure.serve("/a", cacheable("a"));
  for (const std::size_t bytes : {1U, 100U, 100'000U})
    EXPECT_THAT(open(node, {.early_bytes = bytes}).ask("GET /a"), Is("a")) << bytes;

  Client plain = node.connect();
  plain.send(request("CONNECT", secure.endpoint.text()) + request("GET", secure.url("/a")));
  EXPECT_THAT(plain.receive_raw(), AllOf(HasSubstr("HTTP/1.1 400"), HasSubstr("must carry TLS")));
}

TEST_F(Intercept, EachRequestIsJudgedWithTheConnectsLoginUnderTheSettingsInForce) {
  const fs::path users = scratch() / "intercepted-users";
  must("htpasswd -cbm " + users.string() + " ann secret");
  Node node{with({"access.password_file = " + quote(users.string()),
                  R"(acl = [{ action = "deny", methods = ["DELETE"] }])"})};
  secure.serve("/a", cacheable("a"));
  EXPECT_EQ(open(node).status, 407);
  ConnectClient client =
      open(node, {.headers = {"Proxy-Authorization: " + http::Login{"ann", "secret"}.to_field()}});
  EXPECT_THAT(client.ask("GET /a"), Is("a"));
  EXPECT_FALSE(secure.plain.last_request("/a").has("Proxy-Authorization"));
  EXPECT_EQ(client.ask("DELETE /a").status, 403);
  ASSERT_TRUE(reload(node, {R"(acl = [{ action = "deny", users = ["ann"] }])"}));
  EXPECT_EQ(client.ask("GET /a").status, 403);
  must("htpasswd -cbm " + users.string() + " ann changed");
  ASSERT_TRUE(reload(node, {"acl = []"}));
  EXPECT_EQ(client.ask("GET /a").status, 407);
}

TEST_F(Intercept, ARequestFromAPeersAddressIsStillAClients) {
  Mesh mesh{2, with({R"(acl = [{ action = "deny", methods = ["GET"], ports = [23443], )"
                     R"(except_clients = ["127.0.0.1"] }])",
                     R"(mesh.redirect = "always")"})};
  const auto url = secure.serve("/a", cacheable("a"));
  const ConnectClient::Options allowed{.from = Address::parse("127.0.0.1")};
  EXPECT_THAT(open(mesh[0], allowed).ask("GET /a"), Came("origin", "a"));
  const std::string only_stored = "Cache-Control: only-if-cached";
  EXPECT_THAT((Client{mesh[0].http, mesh[1].host}.get(url, {only_stored})), Is("a"));
  EXPECT_EQ(open(mesh[0], {.from = mesh[1].host}).ask("GET /a", only_stored + "\r\n").status, 403);

  ConnectClient client = open(mesh[1], allowed);
  EXPECT_THAT(client.ask("GET /a", "Accept-Proxy-Redirect: 1\r\n"), Came("sibling", "a"));
  secure.serve("/proxy.pac", cacheable("the origin's"));
  EXPECT_THAT(client.ask("GET /proxy.pac"), Is("the origin's"));
}

TEST_F(Intercept, AnUpgradeLetsTransfersFinishAndTheNewProcessIntercepts) {
  Node node{with()};
  const Gate gate;
  const std::string body = content(200 * kibibyte);
  secure.serve("/slow", cacheable(body).held_at(100 * kibibyte, gate));
  secure.serve("/a", cacheable("a"));
  ConnectClient idle = open(node);
  EXPECT_THAT(idle.ask("GET /a"), Is("a"));
  ConnectClient busy = open(node);
  auto slow = std::async(std::launch::async, [&] { return busy.ask("GET /slow"); });
  ASSERT_TRUE(eventually([&] { return secure.plain.requests("/slow") == 1; }));
  EXPECT_TRUE(node.upgrade());
  EXPECT_THAT(open(node).ask("GET /a"), Came("local", "a"));
  gate.open();
  EXPECT_THAT(slow.get(), Is(body));
  EXPECT_TRUE(idle.is_closed());
  EXPECT_EQ(node.old_process().wait(), 0);
}

TEST_F(Intercept, IdleConnectionsDoNotHoldUpAStop) {
  Node node{with({R"(timeouts.drain = "1h")", R"(timeouts.request = "1h")"})};
  ConnectClient unused = open(node);
  Client silent = node.connect();
  silent.send(request("CONNECT", secure.endpoint.text()));
  EXPECT_EQ(silent.receive_head("CONNECT").status, 200);
  node.stop();
  EXPECT_TRUE(unused.is_closed());
  EXPECT_THAT(node.log(), Not(HasSubstr("seems to refuse")));
}

TEST_F(Intercept, ClientsThatRefuseTheCertificateGetOneLineOfAdvice) {
  Node node{with()};
  EXPECT_TRUE(open(node).is_secure);
  EXPECT_TRUE(node.logs("(it left without a request); have that client trust the trust.pem"));
  EXPECT_NE(curl(node, authority.file, secure.url("/a")).status, 0);
  node.stop();
  EXPECT_EQ(occurrences(node.log(), "seems to refuse"), 1);
}

TEST_F(Intercept, ARegistryThatTheSignerDoesNotCoverStillHasItsMirror) {
  Origin modules{new_host()};
  Node other{"b", new_host()};
  other.start(with({fmt::format(
      R"(registry = [{{ kind = "go", upstream = {}, downloads = "https://go.test", listen = {} }}])",
      quote(modules.url()), quote(other.reverse.text()))}));
  modules.serve("/m/@v/list", cacheable("v1"));
  EXPECT_THAT(Client{other.reverse}.get("/m/@v/list"), Is("v1"));
}

TEST_F(Intercept, AnUnfitSignerIsAConfigurationError) {
  const auto signer = [&](const fs::path& file) {
    return complaint_about(with({"intercept.ca_file = " + quote(file.string())}));
  };
  EXPECT_THAT(complaint_about(with({R"(intercept.hosts = ["a.files.test", ".test"])"})),
              HasSubstr("intercept.hosts: the signer's name constraints do not cover test"));
  EXPECT_THAT(
      complaint_about(with({R"(registry = [{ kind = "go", upstream = "https://go.test" }])"})),
      AllOf(HasSubstr(R"(do not cover go.test, a host of the registry "go.test")"),
            ContainsRegex("icpctl ca create NEW_FOLDER .*files.test.* go.test")));
  EXPECT_THAT(complaint_about({R"(intercept.hosts = ["a.test"])"}),
              HasSubstr("it needs intercept.ca_file"));
  EXPECT_THAT(signer(ca.trust), HasSubstr("nodes need signer.pem"));
  EXPECT_THAT(signer(authority.issue("DNS:a.test")), HasSubstr("is not a CA's"));
  EXPECT_THAT(signer(ca.folder / "missing"), HasSubstr("No such file"));
  // A program with a sanitizer refuses to have another library preloaded.
  must(fmt::format(
      "FAKETIME=-11y LD_PRELOAD='/usr/$LIB/faketime/libfaketime.so.1' {} ca create {} a",
      DBDCM_BIN_DIR "/icpctl", (ca.folder / "old").string()));
  EXPECT_THAT(signer(ca.folder / "old/signer.pem"), HasSubstr("the signer expired on"));
}

TEST_F(Intercept, CheckPrintsSettingsThatReadBackTheSame) {
  Node node{"a", new_host()};
  const Outcome first = run({node.daemon, "--check", "--config", node.configure(with())});
  EXPECT_THAT(first.output, HasSubstr(fmt::format("[intercept]\nhosts = [\"{}\", ", host)));
  write_file(node.folder / "again.toml", first.output);
  EXPECT_EQ(run({node.daemon, "--check", "--config", node.folder / "again.toml"}).output,
            first.output);
}

TEST(CaCreate, KeepsTheKeyPrivateAndOverwritesNothing) {
  const InterceptingCa ca{"a.test '*.b.test' 10.0.0.1 fd00::1"};
  EXPECT_EQ(fs::status(ca.signer).permissions(), fs::perms::owner_read | fs::perms::owner_write);
  EXPECT_THAT(read_file(ca.trust), Not(HasSubstr("KEY")));
  EXPECT_EQ(occurrences(read_file(ca.signer), "BEGIN PRIVATE KEY"), 1);
  for (const fs::path& file : {ca.trust, ca.signer}) {
    EXPECT_THAT(
        run({"openssl", "x509", "-noout", "-ext", "nameConstraints", "-in", file}).output,
        AllOf(HasSubstr("critical"), HasSubstr("DNS:b.test"), HasSubstr("IP:10.0.0.1/255")));
  }
  const std::string signer = read_file(ca.signer);
  fs::remove(ca.trust);
  const Outcome again = run({program("icpctl"), "ca", "create", ca.folder, "a.test"});
  EXPECT_EQ(again.status, 2);
  EXPECT_THAT(again.output, HasSubstr("signer.pem exists already"));
  EXPECT_EQ(read_file(ca.signer), signer);
  EXPECT_FALSE(fs::exists(ca.trust));
  for (const char* bad : {"https://a.test", "a.test:443", "a..test", "."}) {
    EXPECT_THAT(run({program("icpctl"), "ca", "create", ca.folder / "new", bad}).output,
                HasSubstr("is not a host"));
  }
}

TEST(CaBundle, HoldsTheSystemsRootsAndOurs) {
  const InterceptingCa ca{"a.test"};
  write_file(ca.folder / "bundle.pem", "out of date");
  must(fmt::format("{} ca bundle {}", program("icpctl"), ca.folder.string()));
  EXPECT_TRUE(read_file(ca.folder / "bundle.pem") ==
              read_file("/etc/ssl/certs/ca-certificates.crt") + read_file(ca.trust));
}

TEST(Trust, Curl) {
  expect_trust_within_constraints(
      [](const std::string& url, const fs::path& trust, const std::string& proxy) {
        return run({"curl", "-sS", "--noproxy", "", "--proxy", proxy, "--cacert", trust, url});
      },
      "subtree violation");
}

TEST(Trust, StrictPython) {
  const std::string script = R"(
import http.client, ssl, sys, urllib.parse
url, trust, proxy = urllib.parse.urlsplit(sys.argv[1]), sys.argv[2], sys.argv[3]
tls = ssl.create_default_context(cafile=trust)
tls.verify_flags |= ssl.VERIFY_X509_STRICT
connection = http.client.HTTPSConnection(proxy or url.netloc, context=tls)
if proxy: connection.set_tunnel(url.netloc)
connection.request("GET", url.path)
sys.stdout.buffer.write(connection.getresponse().read()))";
  expect_trust_within_constraints(
      [&](const std::string& url, const fs::path& trust, const std::string& proxy) {
        return run({"python3", "-c", script, url, trust, proxy});
      },
      "subtree violation");
}

}  // namespace
}  // namespace dbdcm::scenario
