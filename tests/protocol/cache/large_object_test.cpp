#include "protocol/cache/large_object.hpp"

#include "protocol/cache/support.hpp"
#include "protocol/pacer.hpp"

namespace dbdcm::cache {
namespace {

using mesh::Division;

constexpr const char* s3_signature = "Authorization: AWS4-HMAC-SHA256 SignedHeaders=host;range";

TEST(LargeObject, PiecesBelongToOneKeyVersionAndLength) {
  const auto swarm = [](std::string_view lines, std::uint64_t length = 100,
                        std::string_view key = "a") {
    return swarm_of(key, *stored(lines), length);
  };
  const icp::SwarmId first = swarm(R"(ETag: "1"|Date: @-5)");
  EXPECT_EQ(first, swarm(R"(ETag: "1"|Date: @-1|Cache-Control: max-age=5)"));
  for (const icp::SwarmId& other :
       {swarm(R"(ETag: "2")"), swarm(R"(ETag: "1")", 101), swarm(R"(ETag: "1")", 100, "b"),
        swarm(R"(ETag: "1"|Content-Encoding: gzip)"), swarm(R"(ETag: "1"|Vary: Accept)")}) {
    EXPECT_NE(first, other);
  }
  EXPECT_NE(swarm(R"(ETag: W/"1"|Date: @-5)"), swarm(R"(ETag: W/"1"|Date: @-1)"));
}

TEST(LargeObject, IsDividedOnlyIfTheOriginCanBeAskedForAnyRange) {
  const auto division = [](std::string_view request, std::string_view response, bool has_stream,
                           std::uint64_t begin = 0) {
    return division_of(fetch_for(request), *stored(response), {.begin = begin, .end = 100}, 100,
                       has_stream);
  };
  const char* with_ranges = R"(ETag: "1"|Accept-Ranges: bytes)";
  EXPECT_EQ(division("", with_ranges, false), Division::in_runs);
  EXPECT_EQ(division("Authorization: Bearer x", with_ranges, true), Division::in_runs_after_stream);
  EXPECT_EQ(division(s3_signature, with_ranges, true), Division::whole);
  EXPECT_EQ(division("", R"(ETag: "1")", true), Division::whole);
  EXPECT_EQ(division("", R"(ETag: "1")", false, 50), Division::in_runs);
  EXPECT_EQ(division("", "Accept-Ranges: bytes", false), Division::whole);
  EXPECT_EQ(division("", "Accept-Ranges: bytes", true), Division::whole_from_origin);
}

TEST(LargeObject, AReloadOrAPersonalFetchTakesNoPieces) {
  FetchRequest fetch = fetch_for("");
  EXPECT_FALSE(may_use_pieces(fetch));
  fetch.shared = true;
  EXPECT_TRUE(may_use_pieces(fetch));
  fetch.cache_policy = fetch_for("Cache-Control: no-cache").cache_policy;
  EXPECT_FALSE(may_use_pieces(fetch));
}

TEST(SignedRequest, IsKnownByItsSchemeOrItsLink) {
  const auto is_signed = [](std::string_view lines, std::string_view query = "") {
    return http::may_sign_its_fields(http::fields(lines),
                                     "http://a.test/range?" + std::string{query});
  };
  EXPECT_TRUE(is_signed(s3_signature));
  EXPECT_TRUE(is_signed("Authorization: SharedKey a:b"));
  EXPECT_TRUE(is_signed("Signature: sig1=:a:"));
  EXPECT_TRUE(is_signed("", "X-Amz-SignedHeaders=host%3Brange&X-Amz-Signature=1"));
  EXPECT_FALSE(is_signed("", "X-Amz-SignedHeaders=host&name=range"));
  EXPECT_FALSE(is_signed("Authorization: bearer x"));
  EXPECT_FALSE(is_signed("Authorization: Basic eDp5"));
}

TEST(SignedRequest, KeepsItsRangeAndConditions) {
  const auto base = stored(R"(ETag: "1")");
  FetchRequest fetch = fetch_for(std::string{s3_signature} + "|Range: bytes=5-99");
  EXPECT_EQ(text_of(range_request(fetch, {50, 100}, *base).fields), text_of(fetch.fields));
  EXPECT_FALSE(would_spoil_signature(fetch, fetch.fields));
  for (const std::string line : {"|If-None-Match: *", "|Range: bytes=0-1,5-6"}) {
    EXPECT_TRUE(would_spoil_signature(fetch, http::fields(s3_signature + line)));
    EXPECT_FALSE(would_spoil_signature(fetch, http::fields("Authorization: Bearer x" + line)));
  }
  fetch.base = base;
  EXPECT_TRUE(first_request(fetch).fields.has("If-None-Match"));
  fetch.upstream.fields.set("Authorization", "SharedKey a:b");
  EXPECT_FALSE(first_request(fetch).fields.has("If-None-Match"));
}

TEST(Pacer, SpacesBytesOutAndSavesUpLittle) {
  Pacer pacer{1000};
  const Instant start{1h};
  EXPECT_EQ(pacer.book(500, start), 0s);
  EXPECT_EQ(pacer.book(1000, start), 480ms);
  EXPECT_EQ(pacer.book(1, start + 1s), 480ms);
  EXPECT_EQ(pacer.book(1000, start + 1h), 0s);
  EXPECT_EQ(pacer.book(1, start + 1h), 980ms);
}

}  // namespace
}  // namespace dbdcm::cache
