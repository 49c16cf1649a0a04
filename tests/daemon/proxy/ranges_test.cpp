// A 206 holds exactly the bytes that it names, of one version. Each case runs in memory and on
// disk, and over both versions of HTTP.
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct Ranges : WithOrigin, testing::WithParamInterface<std::tuple<const char*, bool>> {
  Ranges() {
    if (std::get<1>(GetParam())) node.switch_to_http2(origin.url());
  }

  Response part(std::size_t first, std::size_t last) const {
    return node.get(url, {fmt::format("Range: bytes={}-{}", first, last)});
  }
  auto is_part(std::size_t first, std::size_t last) const {
    return IsPart(fmt::format("bytes {}-{}/{}", first, last, body.size()),
                  body.substr(first, last - first + 1));
  }

  Node node{{"cache.disk_path = " + quote(std::get<0>(GetParam()))}};
  std::string body = content(mebibyte);
  std::string url = origin.serve("/a", cacheable(body).with_ranges());
};
INSTANTIATE_TEST_SUITE_P(Disk, Ranges,
                         testing::Combine(testing::Values("off", "on"), testing::Bool()),
                         [](const auto& each) {
                           return std::string{std::get<0>(each.param)} +
                                  (std::get<1>(each.param) ? "_Http2" : "_Http1");
                         });

TEST_P(Ranges, AtTheEdges) {
  body = content(100);
  node.get(origin.serve("/a", cacheable(body).with_ranges()));
  EXPECT_THAT(node.get(url, {"Range: bytes=-500"}), is_part(0, 99));
  EXPECT_THAT(part(90, 500), is_part(90, 99));
  const Response beyond = node.get(url, {"Range: bytes=100-"});
  EXPECT_EQ(beyond.status, 416);
  EXPECT_EQ(beyond["Content-Range"], "bytes */100");
  EXPECT_THAT(node.get(url, {"Range: bytes=0-9", R"(If-Range: "v1")"}), is_part(0, 9));
  EXPECT_THAT(node.get(url, {"Range: bytes=0-9", R"(If-Range: "v0")"}), Is(body));
  EXPECT_THAT(node.get(url, {"Range: bytes=9-0"}), Is(body));
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_P(Ranges, SeveralAtOnceOnAMissAndOnAHit) {
  origin.serve("/a", cacheable(body).with_ranges().with("Content-Type: a/b"));
  for (int round = 0; round < 2; ++round) {
    const Response response = node.get(url, {"Range: bytes=500000-500009,0-4"});
    ASSERT_EQ(response.status, 206);
    const std::string boundary =
        response["Content-Type"].substr(std::string_view{"multipart/byteranges; boundary="}.size());
    EXPECT_EQ(response.body, fmt::format("\r\n--{0}\r\nContent-Type: a/b\r\nContent-Range: bytes "
                                         "500000-500009/1048576\r\n\r\n{1}"
                                         "\r\n--{0}\r\nContent-Type: a/b\r\nContent-Range: bytes "
                                         "0-4/1048576\r\n\r\n{2}\r\n--{0}--\r\n",
                                         boundary, body.substr(500'000, 10), body.substr(0, 5)));
  }
  EXPECT_EQ(origin.body_bytes_sent(), 15);
}

TEST_P(Ranges, PartsAreReusedAndCompletedWithEachByteFetchedOnce) {
  EXPECT_THAT(part(0, 99), is_part(0, 99));
  EXPECT_THAT(part(700'000, 800'000), is_part(700'000, 800'000));
  EXPECT_THAT(part(10, 50), is_part(10, 50));
  EXPECT_EQ(origin.requests("/a"), 2);
  EXPECT_FALSE(node.has(url));
  EXPECT_THAT(part(50, 750'000), is_part(50, 750'000));
  EXPECT_THAT(node.get(url), Is(body));
  EXPECT_THAT(node.get(url), Came("local", body));
  EXPECT_EQ(origin.body_bytes_sent(), body.size());
}

TEST_P(Ranges, PartsOfDifferentVersionsAreNeverMixed) {
  part(0, 99);
  body = content(body.size(), 2);
  origin.serve("/a", cacheable(body).with_ranges("v2"));
  EXPECT_THAT(node.get(url), Is(body));
  EXPECT_THAT(part(0, 99), is_part(0, 99));
}

TEST_P(Ranges, OriginThatIgnoresIfRangeCannotMixVersionsEither) {
  part(0, 99);
  body = content(body.size(), 2);
  origin.handle("/a", [page = cacheable(body).with_ranges("v2")](Visit& visit) {
    http::RequestHead blind = visit.request;
    blind.fields.remove("If-Range");
    Visit{visit.connection, blind, 0, 0, visit.bytes_sent}.send(page);
  });
  EXPECT_THAT(node.get(url), Is(body));
}

TEST_P(Ranges, PartThatCannotBeCompletedIsDropped) {
  for (const Page& refusal :
       {Page{"", {}}.with_status(416), cacheable("odd").with_ranges("v2").with_status(206).with(
                                           "Content-Range: bytes 100-102/200")}) {
    node.send("PURGE", origin.serve("/a", cacheable(body).with_ranges()));
    part(0, 99);
    origin.handle("/a", [refusal](Visit& visit) {
      visit.send(visit.header("Range").empty() ? cacheable("new") : refusal);
    });
    EXPECT_THAT(node.get(url), Is("new"));
    EXPECT_THAT(node.get(url), Is("new"));
    EXPECT_TRUE(node.has(url));
  }
}

TEST_P(Ranges, PartsWithoutAStrongValidatorAreNotPutTogether) {
  origin.serve("/a", cacheable(body).with("Accept-Ranges: bytes").with(R"(ETag: W/"1")"));
  part(0, 99);
  EXPECT_THAT(part(10, 19), is_part(10, 19));
  EXPECT_EQ(origin.requests("/a"), 1);
  body = content(body.size(), 2);
  origin.serve("/a", cacheable(body).with("Accept-Ranges: bytes").with(R"(ETag: W/"1")"));
  EXPECT_THAT(node.get(url), Is(body));
}

TEST_P(Ranges, AreServedOutOfAFillInProgress) {
  for (const bool chunked : {false, true}) {
    const Gate gate;
    Page page = cacheable(body).with_ranges().held_at(600'000, gate);
    page.chunked = chunked;
    url = origin.serve(fmt::format("/{}", chunked), page);
    Client whole = node.ask(url);
    ASSERT_EQ(whole.receive_head().status, 200);
    EXPECT_THAT(part(500'000, 500'009),
                IsPart(chunked ? "bytes 500000-500009/*" : "bytes 500000-500009/1048576",
                       body.substr(500'000, 10)));
    Client tail = node.ask(url, {"Range: bytes=-10"});
    gate.open();
    EXPECT_THAT(tail.receive(), is_part(body.size() - 10, body.size() - 1));
    EXPECT_EQ(origin.requests(path_of(url)), 1);
  }
}

TEST_P(Ranges, FarAheadOfAFillAreFetchedWithoutWaiting) {
  const Gate gate;
  body = content(20 * mebibyte);
  origin.serve("/a", cacheable(body).with_ranges().held_at(1000, gate));
  Client whole = node.ask(url);
  Response response = whole.receive_head();
  EXPECT_THAT(part(19'000'000, 19'100'000), is_part(19'000'000, 19'100'000));
  gate.open();
  whole.receive_body(response);
  EXPECT_THAT(response, Is(body));
  EXPECT_THAT(node.get(url), Came("local", body));
}

TEST_P(Ranges, OriginWithoutRangesIsAskedOnce) {
  const Gate gate;
  origin.serve("/a", cacheable(body).held_by(gate));
  std::vector<Client> clients;
  clients.reserve(8);
  for (std::size_t i = 0; i < 8; ++i) {
    clients.push_back(
        node.ask(url, {fmt::format("Range: bytes={}-{}", i * 100'000, (i * 100'000) + 9)}));
  }
  ASSERT_TRUE(node.has_waiting(8));
  gate.open();
  for (std::size_t i = 0; i < 8; ++i) {
    EXPECT_THAT(clients[i].receive(), is_part(i * 100'000, (i * 100'000) + 9));
  }
  EXPECT_EQ(origin.requests("/a"), 1);
}

TEST_P(Ranges, ParallelDownloadFetchesEachByteOnce) {
  const std::size_t eighth = body.size() / 8;
  std::vector<Client> clients;
  clients.reserve(8);
  for (std::size_t i = 0; i < 8; ++i) {
    clients.push_back(
        node.ask(url, {fmt::format("Range: bytes={}-{}", i * eighth, ((i + 1) * eighth) - 1)}));
  }
  for (std::size_t i = 0; i < 8; ++i) {
    EXPECT_THAT(clients[i].receive(), is_part(i * eighth, ((i + 1) * eighth) - 1));
  }
  EXPECT_THAT(node.get(url), Came("local", body));
  EXPECT_EQ(origin.body_bytes_sent(), body.size());
}

TEST_P(Ranges, PartThatContradictsItselfIsNotStored) {
  origin.serve("/a", cacheable("12345").with_status(206).with("Content-Range: bytes 4-9/10"));
  EXPECT_EQ(part(4, 9).status, 206);
  EXPECT_FALSE(node.has(url, {"Range: bytes=4-5"}));
}

TEST_P(Ranges, UncacheableFileStillGivesEveryRangeAskedFor) {
  origin.serve("/a", Page{body, {"Cache-Control: no-store"}}.with_ranges());
  EXPECT_THAT(part(5, 9), is_part(5, 9));
  EXPECT_THAT(node.get(url, {"Range: bytes=0-1,5-6"}), Is(body));  // as this origin answers several
}

}  // namespace
}  // namespace dbdcm::scenario
