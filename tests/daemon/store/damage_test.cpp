// A damaged block is counted, never sent, and fetched again.
#include "support/files.hpp"
#include "support/scenario.hpp"

namespace dbdcm::scenario {
namespace {

struct Damage : WithOrigin {
  static void flip(const Node& node, std::streamoff offset) {
    ASSERT_TRUE(node.metric_reaches("dbdcm_fetches", 0));
    for (const fs::path& file : files_under(node.folder / "store/bodies")) flip_bit(file, offset);
  }

  const Settings on_disk{R"(cache.disk_path = "store")", R"(timeouts.drain = "10s")",
                         R"(cache.scrub_rate = "0B")"};
  const std::string body = content(5'000'000);
};

TEST_F(Damage, OnlyTheBadBlockIsFetchedAgain) {
  Node node{on_disk};
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  node.get(url);
  for (const std::streamoff offset : {0, 3'000'000, 4'999'999}) {
    flip(node, offset);
    node.restart();
    const std::size_t sent_before = origin.body_bytes_sent();
    EXPECT_THAT(node.get(url), Is(body)) << offset;
    EXPECT_LE(origin.body_bytes_sent() - sent_before, 64 * kibibyte);
    EXPECT_EQ(node.metric("dbdcm_damaged_blocks_total"), 1);
    EXPECT_TRUE(node.logs("has a damaged block"));
  }
  node.restart();
  EXPECT_THAT(node.get(url), Came("local", body));
  EXPECT_EQ(origin.requests("/a"), 4);
}

TEST_F(Damage, WithoutAValidatorTheWholeBodyIsFetchedAgain) {
  Node node{on_disk};
  const auto url = origin.serve("/a", cacheable(body).in_chunks());
  node.get(url);
  flip(node, 3'000'000);
  node.restart();
  EXPECT_THAT(node.get(url), Came("origin", body));
  EXPECT_THAT(node.get(url), Came("local", body));
}

TEST_F(Damage, InAPartOfABlockIsFoundToo) {
  Node node{on_disk};
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  for (const char* range : {"Range: bytes=100-199", "Range: bytes=300-399"}) node.get(url, {range});
  flip(node, 350);
  node.restart();
  EXPECT_THAT(node.get(url, {"Range: bytes=300-399"}),
              IsPart("bytes 300-399/5000000", body.substr(300, 100)));
  EXPECT_EQ(node.metric("dbdcm_damaged_blocks_total"), 1);
  EXPECT_THAT(node.get(url), Is(body));
}

TEST_F(Damage, ScrubberFindsWhatNoClientHasAskedFor) {
  Node node{on_disk};
  const auto url = origin.serve("/a", cacheable(body).with_ranges());
  node.get(url);
  flip(node, 3'000'000);
  node.restart({R"(cache.scrub_rate = "64MB")"});
  EXPECT_TRUE(node.metric_reaches("dbdcm_damaged_blocks_total", 1));
  EXPECT_THAT(node.get(url), Is(body));
  EXPECT_EQ(origin.last_request("/a").first("Range"), "bytes=2949120-3014655");
}

TEST_F(Damage, NeverReachesASibling) {
  for (const bool has_validator : {true, false}) {
    Mesh mesh{3, on_disk};
    const auto url =
        origin.serve("/a", has_validator ? cacheable(body).with_ranges() : cacheable(body));
    mesh[0].get(url);
    ASSERT_TRUE(mesh[0].metric_reaches("dbdcm_fetches", 0));
    // Node a has checked its copy by now, so only the receiver can notice.
    ASSERT_THAT(mesh[0].get(url), Came("local", body));
    flip(mesh[0], 3'000'000);
    EXPECT_THAT(mesh[1].get(url), Is(body));
    EXPECT_GE(mesh[1].metric(R"(damaged_blocks_total{source="sibling"})"), 1);
    EXPECT_THAT(mesh[1].get(url), Came("local", body));
    if (has_validator) {
      EXPECT_THAT(mesh[0].get(url), Is(body));
    } else {
      EXPECT_THAT(mesh[0].get(url), Came("sibling", body));
    }
    EXPECT_EQ(mesh[0].metric(R"(damaged_blocks_total{source="disk"})"), 1);
    EXPECT_THAT(mesh[2].get(url), Is(body));
  }
}

TEST_F(Damage, OriginCannotPassForANodeThatSendsChecksums) {
  Mesh mesh{2};
  const auto url = origin.serve("/a", cacheable("plain").with("Dbdcm-Checksums: 5"));
  EXPECT_THAT(mesh[0].get(url), Came("origin", "plain"));
  EXPECT_THAT(mesh[1].get(url), Came("sibling", "plain"));
  EXPECT_EQ(mesh[1].get(url)["Dbdcm-Checksums"], "");
}

}  // namespace
}  // namespace dbdcm::scenario
