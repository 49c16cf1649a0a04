// Registries whose kind is a table of paths.
#include "daemon/registry/support.hpp"

namespace dbdcm::scenario {
namespace {

using Packages = RegistryScenario;

Page index_page(std::string body, std::string_view tag) {
  return {
      std::move(body),
      {"ETag: W/" + quote(tag), "Cache-Control: max-age=600", "Age: 900000", "Set-Cookie: bot=1"}};
}

std::string gzipped(const std::string& text) {
  write_file(scratch() / "plain", text);
  must(fmt::format("gzip -f {}", (scratch() / "plain").string()));
  return read_file(scratch() / "plain.gz");
}

TEST_F(Packages, AFileIsKeptWhateverTheUpstreamAndTheClientSayAndHoweverItArrives) {
  start(table_for("maven"));
  const std::string path = "/org/a/1.0/a-1.0.jar";
  origin.serve(path, Page{"jar",
                          {"Cache-Control: private, no-store", "Age: 900000", "Vary: *",
                           "Set-Cookie: bot=1"}});
  const Headers maven{"Cache-Control: no-cache, no-store", "Pragma: no-cache", "X-Secret: 1"};
  const Response first = get(0, path, maven);
  EXPECT_THAT(first, Came("origin", "jar"));
  EXPECT_EQ(first["Set-Cookie"], "");
  EXPECT_FALSE(origin.last_request(path).has("X-Secret"));
  EXPECT_THAT(mesh[0].get(origin.url(path), maven), Came("local", "jar"));
  EXPECT_THAT(mesh[1].get(origin.url(path), {"Accept-Encoding: br"}), Came("sibling", "jar"));
  EXPECT_THAT(get(2, path, {"Range: bytes=1-"}), IsPart("bytes 1-2/3", "ar"));
  EXPECT_EQ(origin.requests(path), 1);
  EXPECT_EQ(ask(0, path, {}, "PURGE").receive().status, 200);
  EXPECT_THAT(get(1, path), Came("origin", "jar"));
  EXPECT_EQ(mesh[0].send("PURGE", "http://" + mesh[0].reverse.text() + path).status, 200);
  EXPECT_THAT(get(1, path), Came("origin", "jar"));
}

TEST_F(Packages, AnIndexIsCheckedWhenTheClientAsksAndCrossesTheUplinkOnce) {
  start(table_for("pypi"));
  origin.serve("/simple/a/", index_page("one", "1"));
  for (const std::size_t node : {0U, 1U, 2U, 0U})
    EXPECT_THAT(get(node, "/simple/a/", {"Cache-Control: max-age=0"}), Is("one"));
  EXPECT_EQ(origin.body_bytes_sent(), 3);
  origin.serve("/simple/a/", index_page("two", "2"));
  EXPECT_TRUE(eventually(
      [&] { return get(1, "/simple/a/", {"Cache-Control: max-age=0"}).body == "two"; }, 2s));
  EXPECT_THAT(get(2, "/simple/a/", {"Cache-Control: max-age=0"}), Is("two"));
}

TEST_F(Packages, IndexLifetimeSavesTheCheckAndAcceptChoosesTheVariant) {
  start(table_for("npm", R"(, index_lifetime = "1h")"));
  origin.handle("/a", [](Visit& visit) { visit.send(index_page(visit.header("Accept"), "1")); });
  EXPECT_THAT(get(0, "/a", {"Accept: short"}), Came("origin", "short"));
  EXPECT_THAT(get(0, "/a", {"Accept: long"}), Came("origin", "long"));
  EXPECT_THAT(get(1, "/a", {"Accept: short"}), Came("sibling", "short"));
  EXPECT_EQ(origin.requests("/a"), 2);
}

TEST_F(Packages, EveryNodeServesIndexesAndAbsencesThroughEachKindOfOutage) {
  start(table_for("go", R"(, index_lifetime = "0s")"));
  origin.serve("/m/@v/list", index_page("v1.0.0", "1"));
  EXPECT_THAT(get(0, "/m/@v/list"), Is("v1.0.0"));
  EXPECT_EQ(get(0, "/absent/@v/list").status, 404);
  const auto expect_both = [&](std::size_t node) {
    EXPECT_THAT(get(node, "/m/@v/list"), Is("v1.0.0"));
    EXPECT_EQ(head(node, "/m/@v/list").status, 200);
    EXPECT_EQ(get(node, "/absent/@v/list").status, 404);
  };
  for (const int status : {429, 500, 503}) {
    origin.serve("/m/@v/list", status_page(status));
    origin.serve("/absent/@v/list", status_page(status));
    expect_both(1);
  }
  origin.stop();
  expect_both(2);
  EXPECT_THAT(get(2, "/never/@v/list"), Fails(502, "connection_refused"));
}

TEST_F(Packages, AnUpstreamThatHangsCountsAsDown) {
  start(table_for("go", R"(, index_lifetime = "0s")"));
  origin.serve("/m/@v/list", index_page("v1.0.0", "1"));
  EXPECT_THAT(get(0, "/m/@v/list"), Is("v1.0.0"));
  origin.serve("/m/@v/list", index_page("late", "2").held_by(Gate{}));
  EXPECT_THAT(get(1, "/m/@v/list"), Came("stale-on-error", "v1.0.0"));
}

TEST_F(Packages, WhatWasAbsentIsServedAsSoonAsItIsPublished) {
  start(table_for("conda"));
  EXPECT_EQ(get(0, "/noarch/a-1-0.conda").status, 404);
  origin.serve("/noarch/a-1-0.conda", Page{"new", {}});
  EXPECT_THAT(get(1, "/noarch/a-1-0.conda"), Is("new"));
  EXPECT_THAT(get(0, "/noarch/a-1-0.conda"), Is("new"));
}

TEST_F(Packages, AfterADenialNoNodeServesTheIndexInAnOutage) {
  start(table_for("go", R"(, index_lifetime = "0s")"));
  origin.serve("/m/@v/list", index_page("v1.0.0", "1"));
  for (const std::size_t node : {0U, 1U}) EXPECT_THAT(get(node, "/m/@v/list"), Is("v1.0.0"));
  origin.serve("/m/@v/list", status_page(403));
  EXPECT_EQ(get(2, "/m/@v/list").status, 403);
  origin.stop();
  for (const std::size_t node : {0U, 1U, 2U})
    EXPECT_TRUE(eventually([&] { return get(node, "/m/@v/list").status == 502; }));
}

TEST_F(Packages, OfflineAsksNoOriginUntilItIsReloaded) {
  start(table_for("go", R"(, index_lifetime = "0s")"));
  origin.serve("/m/@v/list", index_page("one", "1"));
  EXPECT_THAT(get(0, "/m/@v/list"), Is("one"));
  origin.serve("/m/@v/list", index_page("two", "2"));
  ASSERT_TRUE(reload(mesh[1], {"upstream.offline = true"}));
  EXPECT_THAT(get(1, "/m/@v/list"), Is("one"));
  EXPECT_THAT(get(1, "/n/@v/list").body, HasSubstr("upstream.offline"));
  EXPECT_EQ(origin.requests("/m/@v/list") + origin.requests("/n/@v/list"), 1);
  ASSERT_TRUE(reload(mesh[1], {"upstream.offline = false"}));
  EXPECT_THAT(get(1, "/m/@v/list"), Is("two"));
}

TEST_F(Packages, LinksOfACompressedIndexLeadBackToTheMirror) {
  Origin files{new_host()};
  start(table_for("npm", R"(, path = "/npm/")"));
  const auto packument = [](const std::string& own, const std::string& other) {
    return fmt::format(
        R"({{"readme":"see \"tarball\":\"http://x.test/\"","a":{{"tarball": "{}/a/-/a-1.tgz"}},"b":{{"tarball":"{}/b.tgz"}}}})",
        own, other);
  };
  const std::string theirs = packument(origin.url(), files.url());
  origin.serve("/a", index_page(gzipped(theirs), "1").with("Content-Encoding: gzip"));
  const std::string elsewhere = "/npm/-/http/" + files.endpoint().text();
  EXPECT_THAT(get(0, "/npm/a", {"Accept-Encoding: gzip"}),
              Is(packument("http://mirror.test/npm", "http://mirror.test" + elsewhere)));
  EXPECT_THAT(mesh[0].get(origin.url("/a")), Is(theirs));
  EXPECT_EQ(mesh[0].get(origin.url("/a"), {"Accept-Encoding: gzip"})["Content-Encoding"], "gzip");

  files.serve("/b.tgz", Page{"b", {}});
  EXPECT_THAT(get(0, elsewhere + "/b.tgz", {"Authorization: Bearer for-the-upstream"}),
              Came("origin", "b"));
  EXPECT_FALSE(files.last_request("/b.tgz").has("Authorization"));
  EXPECT_THAT(get(1, elsewhere + "/b.tgz"), Came("sibling", "b"));
  ASSERT_TRUE(reload(mesh[0], {R"(access.clients = ["192.0.2.1"])"}));
  EXPECT_THAT(get(0, elsewhere + "/b.tgz"), Fails(403, "http_request_denied"));
  EXPECT_THAT(get(0, "/npm/a"), Is(packument("http://mirror.test/npm", files.url())));
}

TEST_F(Packages, AnIndexWithBrokenCompressionIsNotCompleted) {
  start(table_for("npm"));
  origin.serve(
      "/a",
      index_page(gzipped(content(100'000)).substr(0, 50'000), "1").with("Content-Encoding: gzip"));
  EXPECT_FALSE(get(0, "/a").complete);
}

TEST_F(Packages, APrivateFileIsFetchedOnceAndServedOnlyToThoseWhomTheUpstreamApproves) {
  start(table_for("npm"));
  origin.handle("/p*", [](Visit& visit) {
    const std::string token = visit.header("Authorization");
    visit.send(token.starts_with("Bearer good")
                   ? index_page(visit.request.target == "/p" ? token : "secret", "1")
                   : status_page(401));
  });
  const std::string file = "/p/-/p-1.tgz";
  EXPECT_THAT(get(0, file, {"Authorization: Bearer good-1"}), Came("origin", "secret"));
  EXPECT_THAT(get(1, file, {"Authorization: Bearer good-2"}), Came("sibling", "secret"));
  for (const std::string token : {"Bearer good-1", "Bearer good-2"})
    EXPECT_THAT(get(0, "/p", {"Authorization: " + token}), Is(token));
  for (const std::string& path : {file, std::string{"/p"}}) {
    EXPECT_EQ(get(0, path).status, 401);
    EXPECT_EQ(get(1, path, {"Authorization: Bearer bad"}).status, 401);
  }
  origin.stop();
  EXPECT_THAT(get(2, file, {"Authorization: Bearer good-1"}), Is("secret"));
  EXPECT_EQ(get(2, file, {"Authorization: Bearer good-3"}).status, 502);
}

TEST_F(Packages, APrivateFileMayBeEmpty) {
  start(table_for("maven"));
  origin.serve("/g/a/1/a-1.txt", Page{"", {}}.with_ranges());
  EXPECT_THAT(get(0, "/g/a/1/a-1.txt", {"Authorization: Bearer good"}), Came("origin", ""));
}

TEST_F(Packages, ANoticeInAFilesPlaceIsNeitherKeptNorTakenForApproval) {
  start(table_for("maven"));
  const std::string path = "/g/a/1/a-1.jar";
  origin.serve(path, Page{"<html>down for maintenance", {"Content-Type: text/html"}});
  EXPECT_EQ(get(0, path).status, 200);
  origin.serve(path, Page{"jar", {}});
  EXPECT_THAT(get(1, path), Came("origin", "jar"));

  const std::string closed = "/g/p/1/p-1.jar";
  origin.handle(closed, [](Visit& visit) {
    visit.send(
        Page{visit.header("Authorization") == "Bearer good" ? "secret" : "please sign in", {}});
  });
  for (const std::size_t node : {0U, 1U}) {
    EXPECT_THAT(get(node, closed, {"Authorization: Bearer bad"}), Is("please sign in"));
    EXPECT_THAT(get(node, closed, {"Authorization: Bearer good"}), Is("secret"));
  }
}

TEST_F(Packages, WhatProvesACallerInAnotherWayIsPassedOn) {
  start(table_for("conda"));
  origin.serve("/*", cacheable("mine"));
  for (int round = 0; round < 2; ++round) {
    EXPECT_THAT(get(0, "/noarch/a.conda", {"Cookie: session=1"}), Came("origin", "mine"));
    EXPECT_THAT(get(0, "/noarch/a.conda", {"Private-Token: 1"}), Came("origin", "mine"));
    EXPECT_THAT(get(0, "/noarch/a.conda?signature=1"), Came("origin", "mine"));
    EXPECT_THAT(get(0, "/t/token/noarch/a.conda"), Came("origin", "mine"));
  }
  EXPECT_THAT(get(0, "/noarch/a.conda"), Came("origin", "mine"));
  EXPECT_THAT(get(0, "/noarch/../../a.conda"), Fails(400, "http_request_error"));
  mesh[0].stop();
  EXPECT_THAT(read_file(mesh[0].folder / "access.log"),
              AllOf(HasSubstr("/t/-/noarch/a.conda"), Not(HasSubstr("/t/token"))));
}

TEST_F(Packages, OfARuleOnlyCacheAndMeshApply) {
  start(
      table_for("conda"),
      {R"(rule = [{ match = "/never", cache = false }, { match = "/own", mesh = false, lifetime = "0s" }])"});
  origin.serve("/*", Page{"a", {}});
  for (const std::size_t node : {0U, 0U})
    EXPECT_THAT(get(node, "/never.conda"), Came("origin", "a"));
  for (const std::size_t node : {0U, 1U}) EXPECT_THAT(get(node, "/own.conda"), Came("origin", "a"));
  EXPECT_THAT(get(0, "/own.conda")["Cache-Status"],
              AllOf(HasSubstr("hit"), HasSubstr("rule-not-applied=registry")));
}

TEST_F(Packages, AptGetsTheIndexOfTheReleaseFileThatItWasGiven) {
  start(R"(kind = "apt")");
  const auto publish = [&](const std::string& packages) {
    origin.serve(
        "/d/dists/s/InRelease",
        index_page(fmt::format("SHA256:\n {} 3 main/binary-all/Packages\n", hash_of(packages)),
                   packages));
    origin.serve("/d/dists/s/main/binary-all/Packages", cacheable(packages));
  };
  const Headers apt{"Cache-Control: max-age=0"};
  const std::string suite = origin.url("/d/dists/s/");
  const std::string in_path = "/" + suite.substr(7);
  publish("one");
  EXPECT_THAT(mesh[0].get(suite + "InRelease", apt).body, HasSubstr(hash_of("one")));
  EXPECT_THAT(mesh[0].get(suite + "main/binary-all/Packages", apt), Came("origin", "one"));
  EXPECT_THAT(get(1, in_path + "InRelease", apt).body, HasSubstr(hash_of("one")));

  // Another client of the same node moves on to the next generation.
  publish("two");
  Client other{mesh[1].http, new_host()};
  EXPECT_TRUE(eventually([&] {
    return other.get(suite + "InRelease", apt).body.find(hash_of("two")) != std::string::npos;
  }));
  EXPECT_THAT(other.get(suite + "main/binary-all/Packages", apt), Is("two"));
  EXPECT_THAT(get(1, in_path + "main/binary-all/Packages", apt), Came("sibling", "one"));

  // The upstream has moved on before anybody has fetched this generation's index.
  publish("three");
  EXPECT_THAT(get(2, in_path + "InRelease", apt).body, HasSubstr(hash_of("three")));
  publish("four");
  EXPECT_THAT(get(2, in_path + "main/binary-all/Packages", apt), Fails(502, "http_protocol_error"));
}

TEST_F(Packages, AptGetsTheSignatureOfTheReleaseFileThatItWasGiven) {
  start(R"(kind = "apt")");
  const auto update = [&](std::size_t node, const std::string& file) {
    return mesh[node].get(origin.url("/dists/s/" + file), {"Cache-Control: max-age=0"}).body;
  };
  for (const std::size_t node : {0U, 1U}) {
    const std::string generation = std::to_string(node);
    origin.serve("/dists/s/Release", index_page(generation, generation));
    origin.serve("/dists/s/Release.gpg", index_page("signed " + generation, generation));
    EXPECT_EQ(update(node, "Release"), generation);
    EXPECT_EQ(update(node, "Release.gpg"), "signed " + generation);
  }
  origin.stop();
  const std::string either = update(2, "Release");
  EXPECT_EQ(update(2, "Release.gpg"), "signed " + either);
}

TEST_F(Packages, AptReachesAnHttpsRepositoryByTheMarkerUnderTheSameAccessRules) {
  Authority authority;
  HttpsOrigin secure{authority};
  start(R"(kind = "apt")", {authority.trusted()});
  secure.serve("/pool/a.deb", Page{"deb", {}});
  const std::string marked = fmt::format("HTTPS///{}/pool/a.deb", secure.endpoint.text());
  EXPECT_THAT(mesh[0].get("http://" + marked), Came("origin", "deb"));
  EXPECT_THAT(get(1, "/" + marked), Came("sibling", "deb"));
  EXPECT_THAT(get(1, "http://" + marked), Came("local", "deb"));
  ASSERT_TRUE(reload(mesh[1], {fmt::format(R"(acl = [{{ action = "deny", domains = {} }}])",
                                           quote(secure.endpoint.address.text()))}));
  EXPECT_EQ(mesh[1].get("http://" + marked).status, 403);
  EXPECT_EQ(get(1, "/" + marked).status, 403);
  ASSERT_TRUE(reload(mesh[0], {"access.allow_local_origins = false"}));
  EXPECT_EQ(mesh[0].get("http://" + marked).status, 403);
  EXPECT_EQ(get(0, "/" + marked).status, 403);
}

TEST_F(Packages, FilesAndIndexesAreSharedInEveryMode) {
  origin.serve("/*", index_page("a", "1"));
  for (const std::string mode : {"squid", "carp", "berkeley"}) {
    mesh.nodes.clear();
    start(table_for("conda"), {"mesh.mode = " + quote(mode)});
    const std::size_t before = origin.body_bytes_sent();
    for (const std::size_t node : {0U, 1U, 2U}) {
      EXPECT_THAT(get(node, "/a.conda"), Is("a")) << mode;
      EXPECT_THAT(get(node, "/repodata.json"), Is("a")) << mode;
    }
    EXPECT_EQ(origin.body_bytes_sent() - before, 2) << mode;
  }
}

}  // namespace
}  // namespace dbdcm::scenario
