// Bodies whose digest a registry names.
#include "daemon/registry/support.hpp"

namespace dbdcm::scenario {
namespace {

struct Digests : RegistryScenario {
  static std::string shard_of(const std::string& body) {
    return fmt::format("/noarch/{}.msgpack.zst", hash_of(body));
  }
  static std::string spoilt(std::string body) {
    body[body.size() / 2] ^= 1;
    return body;
  }
  static bool is_refused(const Response& response) {
    return response.status == 502 || !response.complete;
  }
};

struct Shape {
  std::string name;
  std::size_t size;
  Settings settings;
  bool is_chunked = false;
};

struct DigestShapes : Digests, testing::WithParamInterface<Shape> {
  static Page page_of(std::string body) {
    Page page = cacheable(std::move(body)).with_ranges();
    return GetParam().is_chunked ? page.in_chunks() : page;
  }
};

TEST_P(DigestShapes, AWrongBodyIsNeitherCompletedNorSharedNorStored) {
  start(table_for("conda"), GetParam().settings);
  const std::string body = content(GetParam().size);
  const std::string path = shard_of(body);
  origin.serve(path, page_of(spoilt(body)));
  std::vector<Client> clients;
  for (const std::size_t node : {0U, 0U, 1U, 2U}) clients.push_back(ask(node, path));
  clients.push_back(ask(1, path, {"Range: bytes=10-19"}));
  for (const Response& response : receive_all(clients))
    EXPECT_TRUE(is_refused(response) && response.body.size() != body.size()) << response.status;
  EXPECT_GE(mesh.metric("dbdcm_content_mismatches_total"), 1);

  origin.serve(path, page_of(body));
  for (const std::size_t node : {0U, 1U, 2U})
    EXPECT_TRUE(eventually([&] {
      const Response response = get(node, path);
      EXPECT_TRUE(is_refused(response) || response.body == body);
      return !is_refused(response);
    }));
}

TEST_P(DigestShapes, ARightBodyIsServedWholeAndInRanges) {
  start(table_for("conda"), GetParam().settings);
  const std::string body = content(GetParam().size);
  origin.serve(shard_of(body), page_of(body));
  const Response part = get(0, shard_of(body), {"Range: bytes=10-19"});
  EXPECT_TRUE(part.complete && part.body == (part.status == 206 ? body.substr(10, 10) : body))
      << part.status;
  for (const std::size_t node : {1U, 2U, 0U}) {
    const Response whole = get(node, shard_of(body));
    EXPECT_TRUE(whole.complete && whole.body == body) << node;
  }
  EXPECT_EQ(mesh.metric("dbdcm_content_mismatches_total"), 0);
}

INSTANTIATE_TEST_SUITE_P(
    Each, DigestShapes,
    testing::Values(
        Shape{"Small", 1000, {}}, Shape{"Streamed", 2 * mebibyte, {}},
        Shape{"SmallChunked", 1000, {}, true},
        Shape{"ChunkedAndTooLarge", 9 * mebibyte, {R"(cache.max_object_size = "1MB")"}, true},
        Shape{"Chunked", 2 * mebibyte, {}, true}, Shape{"InPieces", 9 * mebibyte, {}},
        Shape{"InPiecesOnDisk", 9 * mebibyte, {R"(cache.disk_path = "store")"}},
        Shape{"TooLargeToStore", 9 * mebibyte, {R"(cache.max_object_size = "1MB")"}}),
    [](const auto& info) { return info.param.name; });

TEST_F(Digests, ALargeFileWithoutAValidatorLeavesTheOriginOnceForSixClients) {
  start(table_for("conda"), {R"(cache.disk_path = "store")"});
  const std::string body = content(24 * mebibyte);
  const Gate gate;
  origin.serve(shard_of(body), Page{body, {}}.held_by(gate));
  std::vector<Client> clients;
  for (const std::size_t node : {0U, 0U, 1U, 1U, 2U, 2U})
    clients.push_back(ask(node, shard_of(body)));
  EXPECT_TRUE(eventually([&] { return mesh.metric("dbdcm_waiting_requests") >= 6; }));
  gate.open();
  for (const Response& response : receive_all(clients))
    EXPECT_TRUE(response.complete && response.body == body);
  EXPECT_EQ(origin.body_bytes_sent(), body.size());
}

TEST_F(Digests, ABodyThatBreaksOffIsResumedAlthoughTheUpstreamHasAnotherValidator) {
  start(table_for("conda"));
  const std::string body = content(2 * mebibyte);
  origin.handle(shard_of(body), [page = Page{body, {}}.with_ranges()](Visit& visit) {
    visit.send(visit.number == 1 ? Page{page}.cut_at(mebibyte) : page);
  });
  const Response response = get(0, shard_of(body));
  EXPECT_TRUE(response.complete && response.body == body);
  EXPECT_EQ(origin.body_bytes_sent(), body.size() + 1);
}

TEST_F(Digests, AClientThatResumesAfterAWrongBodyGetsAllOfTheRightOne) {
  start(table_for("conda"));
  const std::string body = content(2 * mebibyte);
  origin.serve(shard_of(body), Page{spoilt(body), {}});
  EXPECT_FALSE(get(0, shard_of(body)).complete);
  origin.serve(shard_of(body), Page{body, {}});
  const Response again = get(0, shard_of(body), {"Range: bytes=2000000-"});
  EXPECT_TRUE(again.status == 200 && again.complete && again.body == body);
}

TEST_F(Digests, APackageThatIsReplacedUnderItsNameIsFetchedAgainOnce) {
  start(table_for("conda"));
  for (const std::string build : {"first", "second"}) {
    origin.serve("/noarch/repodata.json",
                 Page{fmt::format(R"({{"a.conda": {{"sha256": "{}"}}}})", hash_of(build)),
                      {"ETag: " + quote(build)}});
    origin.serve("/noarch/a.conda", Page{build, {}});
    for (const std::size_t node : {0U, 1U}) {
      EXPECT_THAT(get(node, "/noarch/repodata.json", {"Cache-Control: no-cache"}).body,
                  HasSubstr(hash_of(build)));
      EXPECT_THAT(get(node, "/noarch/a.conda"), Came(node == 0 ? "origin" : "sibling", build));
    }
  }
}

TEST_F(Digests, ABodyWhoseEndIsNotAnnouncedIsWholeIfItMatches) {
  start(table_for("conda"));
  origin.serve(shard_of("whole"), Page{"whole", {}}.in_chunks().cut_at(5));
  EXPECT_THAT(get(0, shard_of("whole")), Is("whole"));
}

TEST_F(Digests, AWrongCopyThatASiblingCouldNotCheckIsPassedOver) {
  start(table_for("conda"));
  origin.serve("/noarch/a.conda", Page{"wrong", {}});
  EXPECT_THAT(get(0, "/noarch/a.conda"), Is("wrong"));
  origin.serve("/noarch/a.conda", Page{"right", {}});
  origin.serve("/noarch/repodata.json",
               Page{fmt::format(R"({{"a.conda": {{"sha256": "{}"}}}})", hash_of("right")), {}});
  EXPECT_EQ(get(1, "/noarch/repodata.json").status, 200);
  EXPECT_THAT(get(1, "/noarch/a.conda"), Came("origin", "right"));
  EXPECT_TRUE(eventually([&] { return get(0, "/noarch/a.conda").body == "right"; }));
}

TEST_F(Digests, TheDigestMayComeFromThePathAFieldOrTheIndex) {
  const std::string blake = hash_of("right", "blake2b-256");
  const std::string sha = hash_of("right");
  struct Case {
    std::string kind, file, index, listing;
    Headers fields;
  };
  const std::vector<Case> cases{
      {"pypi", fmt::format("/packages/{}/{}/{}/a-1.whl", blake.substr(0, 2), blake.substr(2, 2),
                           blake.substr(4))},
      {"pypi", "/f/My_B-1.tar.gz", "/simple/my-b/",
       fmt::format(R"(<a href="/f/My_B-1.tar.gz#sha256={}">)", sha)},
      {"maven", "/g/a/1/a-1.jar", "", "", {"X-Checksum-SHA1: " + hash_of("right", "sha1", 40)}},
      {"cargo", "/dl/serde/1.0.0/download", "/se/rd/serde",
       fmt::format(R"({{"vers":"1.0.0","cksum":"{}"}})", sha)},
      {"apt", "/pool/a_1%2b1.deb", "/dists/s/main/binary-all/Packages",
       fmt::format("Filename: pool/a_1+1.deb\nSHA256: {}\n", sha)},
      {"conda", "/noarch/a-1-0.conda", "/noarch/repodata.json",
       fmt::format(R"({{"a-1-0.conda": {{"sha256": "{}"}}}})", sha)},
      {"npm", "/@s/a/-/a-1.tgz", "/@s%2fa",
       fmt::format(R"({{"dist":{{"shasum":"{}","tarball":"/@s/a/-/a-1.tgz"}}}})",
                   hash_of("right", "sha1", 40))},
  };
  for (const Case& one : cases) {
    mesh.nodes.clear();
    start(table_for(one.kind));
    if (!one.index.empty()) {
      origin.serve(one.index, cacheable(one.listing));
      EXPECT_EQ(get(0, one.index).status, 200);
    }
    origin.serve(one.file, Page{"wrong", one.fields});
    EXPECT_THAT(get(0, one.file), Fails(502, "http_protocol_error")) << one.file;
    EXPECT_TRUE(mesh[0].logs("should have the digest"));
    origin.serve(one.file, Page{"right", one.fields});
    EXPECT_THAT(get(0, one.file), Came("origin", "right"));
  }
}

}  // namespace
}  // namespace dbdcm::scenario
