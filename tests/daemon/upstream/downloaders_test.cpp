// Downloaders work as they do without a cache: with broken responses, signatures and conditions.
#include "protocol/http/range.hpp"
#include "support/lan.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

const std::string s3_signature =
    "Authorization: AWS4-HMAC-SHA256 SignedHeaders=host;range, Signature=1";

using Downloaders = WithOrigin;

TEST_F(Downloaders, ABodyThatTheOriginBreaksOffIsResumedByRange) {
  for (const char* tier : {R"(cache.memory = "64MB")", R"(cache.disk_path = "store")",
                           R"(cache.max_object_size = "1kB")"}) {
    const Node node{{tier}};
    for (const std::size_t size : {900'000U, 9'000'000U}) {
      const std::string body = content(size);
      const Page page = cacheable(body).with_ranges();
      const auto url = origin.handle(
          fmt::format("/{}/{}", node.host.text(), size),
          [=](Visit& visit) { visit.send(Page{page}.cut_at((visit.number * size / 5) + 1)); });
      const std::size_t sent_before = origin.body_bytes_sent();
      EXPECT_THAT(node.get(url), Is(body)) << tier;
      EXPECT_EQ(origin.last_request(path_of(url)).first("If-Range"), R"("v1")");
      EXPECT_LE(origin.body_bytes_sent() - sent_before, size + 4) << tier;
    }
  }
}

TEST_F(Downloaders, WhatHadArrivedIsKeptIfTheOriginStaysAway) {
  Node node{{R"(cache.disk_path = "store")"}};
  for (const std::size_t size : {3'000'000U, 9'000'000U}) {
    const std::string body = content(size);
    const Page page = cacheable(body).with_ranges();
    const std::string path = "/" + std::to_string(size);
    const auto url = origin.handle(path, [page](Visit& visit) {
      visit.send(visit.number == 1 ? Page{page}.cut_at(2'000'000) : Page{"", {}}.with_status(503));
    });
    EXPECT_FALSE(node.get(url).complete);
    ASSERT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
    node.restart();
    origin.serve(path, page);
    EXPECT_THAT(node.get(url), Is(body));
    EXPECT_EQ(origin.last_request(path).first("Range"), fmt::format("bytes=2000000-{}", size - 1));
  }
}

TEST_F(Downloaders, AnOriginThatNeverGetsFurtherIsGivenUp) {
  const Node node;
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send_raw(
        "HTTP/1.1 200 OK\r\nETag: \"1\"\r\nCache-Control: max-age=9\r\nContent-Length: "
        "9000000\r\n\r\n");
    visit.closes = true;
  });
  EXPECT_FALSE(node.get(url).complete);
  EXPECT_EQ(origin.requests("/a"), 3);
}

TEST_F(Downloaders, ASignedRangeReachesTheOriginUnchanged) {
  const Node node{{"rule = [{ match = '.', share_authorized = true }]"}};
  for (const std::size_t size : {200'000U, 9'000'000U}) {
    const std::string body = content(size);
    const auto url = origin.serve("/" + std::to_string(size), cacheable(body).with_ranges());
    node.get(url, {s3_signature, "Range: bytes=0-49999"});
    const auto right =
        IsPart(fmt::format("bytes 25000-99999/{}", size), body.substr(25'000, 75'000));
    EXPECT_THAT(node.get(url, {s3_signature, "Range: bytes=25000-99999"}), right);
    EXPECT_EQ(origin.last_request(path_of(url)).first("Range"), "bytes=25000-99999");
    EXPECT_THAT(node.get(url, {s3_signature, "Range: bytes=25000-99999"}), right);
    EXPECT_EQ(origin.requests(path_of(url)), 2);

    node.get(url, {s3_signature, "Range: bytes=0-9,150000-150009"});
    EXPECT_EQ(origin.last_request(path_of(url)).first("Range"), "bytes=0-9,150000-150009");
    EXPECT_THAT(node.get(url, {s3_signature}), Is(body));
    EXPECT_FALSE(origin.last_request(path_of(url)).has("Range"));
  }
}

TEST_F(Downloaders, IfMatchWithTheStoredTagIsAHitAndWithAnotherIsForTheOrigin) {
  Mesh mesh{3};
  const auto url = origin.handle("/a", [](Visit& visit) {
    const bool holds = visit.header("If-Match") != R"("v0")";
    visit.send(holds ? cacheable("a").with_ranges() : cacheable("no").with_status(412));
  });
  EXPECT_THAT(mesh[0].get(url, {R"(If-Match: "v1")"}), Came("origin", "a"));
  EXPECT_THAT(mesh[0].get(url, {R"(If-Match: "v1")"}), Came("local", "a"));
  EXPECT_THAT(mesh[1].get(url, {R"(If-Match: "v1")"}), Came("sibling", "a"));
  for (const Node& node : mesh.nodes) EXPECT_EQ(node.get(url, {R"(If-Match: "v0")"}).status, 412);
  EXPECT_THAT(mesh[0].get(url), Came("local", "a"));
}

TEST_F(Downloaders, AStaleCopyAnswersAHeadWhenTheOriginFails) {
  const Node node;
  const auto url = origin.serve("/a", expired("abc").with_ranges());
  const auto strict = origin.serve("/b", expired("abc", "must-revalidate").with_ranges());
  for (const std::string& each : {url, strict}) node.get(each);
  origin.serve("/a", Page{"", {}}.with_status(503));
  EXPECT_EQ(node.send("HEAD", url)["Content-Length"], "3");
  origin.stop();
  const Response stale = node.send("HEAD", url);
  EXPECT_EQ(stale.status, 200);
  EXPECT_EQ(stale["Content-Length"], "3");
  EXPECT_EQ(node.send("HEAD", strict).status, node.get(strict).status);
}

TEST_F(Downloaders, AFollowedRedirectLooksTheSameToHeadAndGetColdAndWarm) {
  const Node node{{"rule = [{ match = '/resolve', follow_redirects = true }]"}};
  const auto blob = origin.serve("/blob", cacheable("model"));
  const auto url = origin.serve("/resolve", Page{"",
                                                 {"Location: " + blob, "X-Repo-Commit: c1",
                                                  R"(X-Linked-Etag: "e1")", "X-Request-Id: 7"}}
                                                .with_status(302));
  for (const char* method : {"HEAD", "GET", "HEAD", "GET"}) {
    const Response response = node.send(method, url);
    EXPECT_EQ(response.status, 200) << method;
    EXPECT_EQ(response["Content-Length"], "5");
    EXPECT_EQ(response["X-Repo-Commit"], "c1");
    EXPECT_EQ(response["X-Linked-Etag"], R"("e1")");
    EXPECT_EQ(response["X-Request-Id"], "");
  }
  EXPECT_EQ(origin.requests("/blob"), 2);
}

/// Real clients run in a network of the test's own, so that their defaults lead nowhere.
struct RealDownloaders : testing::Test {
  RealDownloaders() { write_file(folder / "expected", body); }

  void download(const Node& node, const std::string& command) const {
    const Outcome outcome =
        shell(fmt::format("cd {}; rm -f got; env -i PATH=\"$PATH\" HOME=\"$PWD\" "
                          "http_proxy=http://{} {}; cmp got expected",
                          folder.string(), node.http.text(), command),
              90s);
    EXPECT_EQ(outcome.status, 0) << outcome.output;
  }

  const Lan lan{0};
  Origin origin{new_host()};
  const fs::path folder = scratch() / "downloads";
  const std::string body = content(24 * mebibyte);
};

TEST_F(RealDownloaders, Aria2OverEightConnectionsCostsTheOriginTheFileOnce) {
  Mesh mesh{2, {R"(cache.disk_path = "store")"}};
  // This origin limits each connection, which is why people use aria2.
  const auto url = origin.handle("/a", [this](Visit& visit) {
    const auto specs = http::parse_range(visit.header("Range"));
    http::ByteRange range =
        specs.empty() ? http::ByteRange{0, body.size()} : http::resolve(specs, body.size()).at(0);
    visit.send_raw(fmt::format(
        "HTTP/1.1 {} OK\r\nETag: \"1\"\r\nAccept-Ranges: bytes\r\nCache-Control: max-age=600\r\n"
        "Content-Range: {}\r\nContent-Length: {}\r\n\r\n",
        specs.empty() ? 200 : 206, http::format_content_range(range, body.size()), range.size()));
    while (!range.empty() && !visit.closes) {
      const auto bytes =
          std::string_view{body}.substr(range.begin, std::min<std::uint64_t>(range.size(), 40'000));
      visit.bytes_sent += bytes.size();
      visit.closes = static_cast<bool>(visit.connection.send(bytes));
      range.begin += bytes.size();
      std::this_thread::sleep_for(20ms);
    }
  });
  for (const Node& node : mesh.nodes) download(node, "aria2c -q -x8 -s8 -k1M -o got " + url);
  // The first response runs on into the next range until the node closes it.
  EXPECT_LE(origin.body_bytes_sent(), body.size() * 5 / 4);
}

TEST_F(RealDownloaders, AwsS3CpIsCachedAndSharedWithItsRangesUnchanged) {
  Mesh mesh{2,
            {R"(cache.disk_path = "store")",
             R"(rule = [{ match = '/bucket/', share_authorized = true, lifetime = "1h" }])"}};
  const Page page = Page{body, {"Last-Modified: Thu, 01 Jan 2015 00:00:00 GMT"}}.with_ranges();
  const auto url = origin.handle("/bucket/key", [&page](Visit& visit) {
    const auto ranges = http::parse_range(visit.header("Range"));
    if (visit.header("Authorization").find(";range") != std::string::npos) {
      EXPECT_EQ(ranges.at(0).bytes.begin % (8 * mebibyte), 0);
    }
    visit.send(page);
  });
  mesh[0].get(url, {"Range: bytes=0-999"});
  for (const Node& node : {std::cref(mesh[0]), std::cref(mesh[0]), std::cref(mesh[1])}) {
    download(node, fmt::format(
                       "AWS_ACCESS_KEY_ID=a AWS_SECRET_ACCESS_KEY=b AWS_EC2_METADATA_DISABLED=true "
                       "aws --region us-east-1 --endpoint-url {} s3 cp --quiet s3://bucket/key got",
                       origin.url()));
  }
  EXPECT_EQ(origin.body_bytes_sent(), body.size() + 1000);
}

}  // namespace
}  // namespace dbdcm::scenario
