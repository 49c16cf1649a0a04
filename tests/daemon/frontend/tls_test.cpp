// TLS towards origins, clients and siblings, and reloading.
#include <unistd.h>

#include "support/https.hpp"

namespace dbdcm::scenario {
namespace {

struct Tls : WithOrigin {
  Outcome curl(const std::string& arguments) const {
    return shell(
        fmt::format("curl -sS --noproxy '*' --cacert {} {}", authority.file.string(), arguments));
  }
  std::string route(const Node& node, const fs::path& certificate,
                    std::string_view more = "") const {
    return fmt::format("{{ listen = {}, origin = {}, certificate_file = {}{} }}",
                       quote(node.reverse.text()), quote(origin.url()), quote(certificate.string()),
                       more);
  }

  Authority authority;
};

TEST_F(Tls, AnHttpsOriginIsCachedAndSharedAndItsConnectionKept) {
  HttpsOrigin secure{authority};
  Mesh mesh{2, {authority.trusted(), "node.threads = 1"}};
  const std::string body = content(3 * mebibyte);
  const auto url = secure.serve("/large", cacheable(body));
  EXPECT_THAT(mesh[0].get(url), Came("origin", body));
  EXPECT_THAT(mesh[1].get(url), Came("sibling", body));
  EXPECT_THAT(mesh[0].get(secure.serve("/next", cacheable("b").in_chunks())), Is("b"));
  EXPECT_EQ(secure.plain.last_request("/next").first("X-Connection"),
            secure.plain.last_request("/large").first("X-Connection"));
  secure.plain.handle("/echo", [](Visit& visit) { visit.send(cacheable(visit.read_body())); });
  EXPECT_THAT(mesh[0].send("POST", secure.url("/echo"), {}, body), Is(body));
}

TEST_F(Tls, TheNameIsSentAndChecked) {
  const auto port = static_cast<std::uint16_t>(10'000 + (::getpid() % 10'000));
  HttpsOrigin secure{{*Address::parse("127.0.0.1"), port}, authority.issue("DNS:localhost")};
  secure.serve("/a", cacheable("a"));
  const Node node{{authority.trusted()}};
  EXPECT_THAT(node.get(fmt::format("https://localhost:{}/a", port)), Is("a"));
  EXPECT_EQ(secure.plain.last_request("/a").first("X-Sni"), "localhost");
  const Response refused = node.get(secure.url("/a"));
  EXPECT_THAT(refused, Fails(502, "tls_certificate_error"));
  EXPECT_THAT(refused.body, HasSubstr("IP address mismatch"));
}

TEST_F(Tls, AFailedVerificationSaysWhy) {
  HttpsOrigin secure{authority};
  const Endpoint old{new_host(), 23443};
  const HttpsOrigin expired{old, authority.issue("IP:" + old.address.text(), /*days_ago=*/2)};
  const auto url = secure.serve("/a", cacheable("a"));
  Node node;
  EXPECT_THAT(node.get(url).body, HasSubstr("unable to get local issuer certificate"));
  ASSERT_TRUE(reload(node, {authority.trusted()}));
  EXPECT_THAT(node.get(expired.url("/")).body, HasSubstr("certificate has expired"));
  EXPECT_THAT(node.get("https://" + node.http.text()).body, HasSubstr("does not speak TLS"));
  EXPECT_EQ(secure.plain.requests("/a"), 0);
  ASSERT_TRUE(reload(node, {R"(upstream.ca_file = "off")", "upstream.verify = false"}));
  EXPECT_THAT(node.get(url), Is("a"));
}

TEST_F(Tls, AnIntermediateIsTrustedWithoutItsRootAsByCurl) {
  Authority intermediate{"intermediate", authority};
  Authority other{"other", authority};
  HttpsOrigin secure{intermediate};
  const HttpsOrigin stranger{other};
  const auto url = secure.serve("/a", cacheable("a"));
  EXPECT_EQ(
      shell(fmt::format("curl -sS --noproxy '*' --cacert {} {}", intermediate.file.string(), url))
          .output,
      "a");
  const Node node{{intermediate.trusted()}};
  EXPECT_THAT(node.get(url), Came("origin", "a"));
  EXPECT_THAT(node.get(stranger.url("/a")), Fails(502, "tls_certificate_error"));
}

TEST_F(Tls, ASessionIsResumedWithItsOwnOriginUntilTheTrustChanges) {
  HttpsOrigin first{authority};
  HttpsOrigin second{authority};
  Node node{{authority.trusted()}};
  // A PUT never takes a connection that has been idle.
  const auto resumes = [&](HttpsOrigin& secure) {
    EXPECT_THAT(node.send("PUT", secure.serve("/a", cacheable("a")), {}, "x"), Is("a"));
    return secure.plain.last_request("/a").first("X-Resumed") == "r";
  };
  EXPECT_FALSE(resumes(first));
  EXPECT_TRUE(resumes(first));
  EXPECT_FALSE(resumes(second));
  EXPECT_TRUE(resumes(first));
  EXPECT_TRUE(resumes(second));
  ASSERT_TRUE(reload(node, {Authority{"stranger"}.trusted()}));
  EXPECT_THAT(node.get(first.url("/b")), Fails(502, "tls_certificate_error"));
}

TEST_F(Tls, CheckRefusesAMeshCertificateThatServesOneSideOnly) {
  Node node{"a", new_host()};
  const auto check = [&](const std::string& usages) {
    const fs::path file = node.configure(
        {"mesh.certificate_file = " + quote(authority.issue("DNS:node", 0, usages).string()),
         "mesh.ca_file = " + quote(authority.file.string())});
    return run({program("dbdcmd"), "--check", "--config", file});
  };
  EXPECT_EQ(check("").status, 0);
  EXPECT_EQ(check("serverAuth,clientAuth").status, 0);
  EXPECT_THAT(check("clientAuth").output, HasSubstr("refuse this certificate from a TLS server"));
  const Outcome refused = check("serverAuth");
  EXPECT_EQ(refused.status, 1);
  EXPECT_THAT(refused.output, AllOf(HasSubstr("mesh.certificate_file"), HasSubstr("clientAuth")));
  node.start();
  EXPECT_TRUE(node.logs("refuse this certificate from a TLS client"));
}

TEST_F(Tls, CheckRefusesAMeshCertificateThatIsForeignOrExpired) {
  Node node{"a", new_host()};
  const auto check = [&](const fs::path& certificate) {
    const fs::path file = node.configure({"mesh.certificate_file = " + quote(certificate.string()),
                                          "mesh.ca_file = " + quote(authority.file.string())});
    const Outcome outcome = run({program("dbdcmd"), "--check", "--config", file});
    return outcome.status == 0 ? "" : outcome.output;
  };
  EXPECT_THAT(check(Authority{"stranger"}.issue("DNS:node")), HasSubstr("local issuer"));
  EXPECT_THAT(check(authority.issue("DNS:node", /*days_ago=*/2)), HasSubstr("has expired"));
  Authority intermediate{"intermediate", authority};
  const fs::path chain = intermediate.issue("DNS:node");
  write_file(chain, read_file(chain) + read_file(intermediate.file));
  EXPECT_EQ(check(chain), "");
}

TEST_F(Tls, AListenerServesEveryKindOfBody) {
  Node node{"a", new_host()};
  node.start({fmt::format("reverse = [{}]", route(node, authority.issue(node.host))),
              R"(cache.disk_path = "disk")"});
  for (const std::size_t size : {std::size_t{0}, std::size_t{100}, 200 * kibibyte, 9 * mebibyte}) {
    const std::string path = fmt::format("/{}", size);
    origin.serve(path, cacheable(content(size)));
    write_file(scratch() / "expected", content(size));
    for (const std::string_view options : {"--http2", "--http2", "--http1.1", "--http1.0"}) {
      const Outcome outcome = curl(fmt::format("{} https://{}{} | cmp - {}/expected", options,
                                               node.reverse.text(), path, scratch().string()));
      EXPECT_EQ(outcome.status, 0) << size << outcome.output;
    }
    EXPECT_EQ(origin.requests(path), 1);
  }
  EXPECT_EQ(origin.last_request("/100").first("X-Forwarded-Proto"), "https");
  EXPECT_THAT(Client{node.reverse}.get("/100").body, HasSubstr("this port speaks HTTPS"));
}

TEST_F(Tls, SniChoosesTheCertificateAndAReloadRenewsIt) {
  Node node{"a", new_host()};
  const fs::path renewed = authority.issue("DNS:b.test");
  node.start({fmt::format("reverse = [{}, {}]", route(node, authority.issue("DNS:a.test")),
                          route(node, renewed, R"(, host = "b.test")"))});
  origin.serve("/", cacheable("page"));
  const auto subject_for = [&](std::string_view host) {
    const std::string output = curl(fmt::format("-v --resolve {0}:{1}:{2} https://{0}:{1}/", host,
                                                reverse_port, node.host.text()))
                                   .output;
    EXPECT_THAT(output, HasSubstr("< HTTP/2 200 "));
    return output.substr(output.find("subject: CN=") + 12, 7);
  };
  EXPECT_EQ(subject_for("a.test"), "number2");
  EXPECT_EQ(subject_for("b.test"), "number1");
  write_file(renewed, "half a certificate");
  EXPECT_FALSE(reload(node));
  EXPECT_TRUE(node.logs("cannot use the certificate in " + renewed.string()));
  EXPECT_EQ(subject_for("b.test"), "number1");
  write_file(renewed, read_file(authority.issue("DNS:b.test")));
  EXPECT_TRUE(reload(node));
  EXPECT_EQ(subject_for("b.test"), "number3");
}

TEST_F(Tls, SiblingsTakeOnlyEachOthersCertificates) {
  const auto identity = [&](Authority& issuer) {
    return "mesh.certificate_file = " + quote(issuer.issue("DNS:node").string());
  };
  Mesh mesh{2, {identity(authority), "mesh.ca_file = " + quote(authority.file.string())}};
  const std::string body = content(mebibyte);
  const auto shared = origin.serve("/shared", cacheable(body));
  mesh[0].get(shared);
  EXPECT_THAT(mesh[1].get(shared), Came("sibling", body));

  Authority stranger{"stranger"};
  ASSERT_TRUE(reload(mesh[0], {identity(stranger)}));
  for (const std::size_t holder : {0, 1}) {
    const auto url = origin.serve(fmt::format("/{}", holder), cacheable("a"));
    mesh[holder].get(url);
    ASSERT_TRUE(reload(mesh[1]));  // It closes the connections that it has.
    EXPECT_THAT(mesh[1 - holder].get(url), Came("origin", "a"));
  }
  EXPECT_TRUE(mesh[1].logs("its certificate is refused: unable to get local issuer"));
}

using Reload = WithOrigin;

TEST_F(Reload, NewRulesReachOpenConnectionsAndDownloadsGoOn) {
  Node node;
  const Gate gate;
  const std::string body = content(mebibyte);
  Client download = node.ask(origin.serve("/slow", cacheable(body).held_at(1000, gate)));
  Response streamed = download.receive_head();
  Client idle = node.connect();
  const auto url = origin.serve("/a", cacheable("a"));
  EXPECT_THAT(idle.get(url), Is("a"));

  ASSERT_TRUE(reload(node, {R"(acl = [{ action = "deny" }])", R"(cache.memory = "1MB")"}));
  EXPECT_THAT(idle.get(url), Fails(403, "http_request_denied"));
  EXPECT_TRUE(node.logs("only a restart changes cache.memory"));
  gate.open();
  download.receive_body(streamed);
  EXPECT_THAT(streamed, Is(body));

  EXPECT_FALSE(reload(node, {R"(acl = [{ action = "allow", port = 1 }])"}));
  EXPECT_TRUE(node.logs("acl.port: unknown key; did you mean acl.ports?"));
  EXPECT_THAT(idle.get(url), Fails(403, "http_request_denied"));
  ASSERT_TRUE(reload(node, {"acl = []"}));
  EXPECT_THAT(idle.get(url), Came("local", "a"));
}

TEST_F(Reload, AnEmptiedFileOpensNothing) {
  Node node{{"acl = [{ action = 'deny' }]"}};
  write_file(node.folder / "dbdcm.toml", "# Generated.\r\n \n  # acl = []");
  node.process().signal(SIGHUP);
  EXPECT_TRUE(node.logs("is empty"));
  EXPECT_EQ(node.get(origin.serve("/a", cacheable("a"))).status, 403);
}

TEST_F(Reload, PeersAndListenersComeAndGo) {
  Mesh mesh{1};
  Node& first = mesh[0];
  Node second{"b", new_host()};
  const std::string both = fmt::format("peer = [{}, {}]", first.as_peer(), second.as_peer());
  second.start({both, R"(mesh.timeout = "1s")"});
  ASSERT_TRUE(reload(first, {both, reverse_for(first, origin.url())}));
  ASSERT_TRUE(first.metric_reaches(R"(state="dbdcm")", 1) &&
              second.metric_reaches(R"(state="dbdcm")", 1));
  const auto url = origin.serve("/a", cacheable("a"));
  EXPECT_THAT(Client{first.reverse}.get("/a"), Came("origin", "a"));
  EXPECT_THAT(second.get(url), Came("sibling", "a"));

  // A port that is taken fails the whole reload.
  EXPECT_FALSE(reload(
      first, {"peer = []", fmt::format("reverse = [{{ listen = {0}, origin = {1} }}]",
                                       quote(origin.endpoint().text()), quote(origin.url()))}));
  EXPECT_THAT(Client{first.reverse}.get("/a"), Is("a"));
  ASSERT_TRUE(reload(first, {"reverse = []"}));
  EXPECT_TRUE(first.metric_reaches("dbdcm_peers", 0));
  EXPECT_TRUE(eventually([&] {
    try {
      return Client{first.reverse}.fd() < 0;
    } catch (const std::runtime_error&) {
      return true;
    }
  }));
}

}  // namespace
}  // namespace dbdcm::scenario
