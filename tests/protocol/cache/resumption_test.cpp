#include "protocol/cache/resumption.hpp"

#include <random>

#include <fmt/format.h>

#include "support.hpp"

namespace dbdcm::cache {
namespace {

constexpr ObjectSource a_sibling{.from_sibling = true};
constexpr std::string_view tagged = "ETag: \"1\"";
constexpr std::string_view untagged = "Cache-Control: max-age=60";

TEST(Resumption, NeedsAValidatorOrASiblingsBody) {
  EXPECT_TRUE(BodyAssembler(*stored(tagged), {5, 10}).is_resumable());
  EXPECT_TRUE(BodyAssembler(*stored(untagged, 0s, a_sibling), {0, 10}).is_resumable());
  EXPECT_TRUE(BodyAssembler(*stored(untagged, 0s, a_sibling), {5, 10}).is_resumable());
  EXPECT_FALSE(BodyAssembler(*stored(untagged), {0, 10}).is_resumable());
  EXPECT_FALSE(BodyAssembler(*stored("ETag: W/\"1\""), {0, 10}).is_resumable());
}

TEST(Resumption, WithAValidatorAsksForTheRestAndOneByteMore) {
  const auto first = stored(tagged);
  BodyAssembler body{*first, {0, 10}};
  EXPECT_EQ(body.take("0123"), "0123");
  EXPECT_FALSE(body.is_whole());
  EXPECT_EQ(text_of(body.request_for_rest(fetch_for("If-None-Match: \"0\"")).fields),
            "Range: bytes=3-9|If-Range: \"1\"");
  ASSERT_TRUE(body.resume_with(arrived(206, "ETag: \"1\"|Content-Range: bytes 3-9/10"), 10));
  EXPECT_EQ(body.take("3456789"), "456789");
  EXPECT_TRUE(body.is_whole());
  EXPECT_FALSE(body.has_overrun());
}

TEST(Resumption, WithoutAValidatorFetchesAgainAndComparesTheFront) {
  const auto first = stored(untagged, 0s, a_sibling);
  for (const bool is_same : {true, false}) {
    BodyAssembler body{*first, {}};
    body.take("0123");
    EXPECT_EQ(text_of(body.request_for_rest(fetch_for("Range: bytes=0-")).fields), "");
    ASSERT_TRUE(body.resume_with(arrived(200, untagged), {}));
    EXPECT_EQ(body.take(is_same ? "01" : "0x"), "");
    EXPECT_FALSE(body.is_whole());
    EXPECT_EQ(body.take("2345").value_or("refused"), is_same ? "45" : "refused");
  }
}

TEST(Resumption, ALongerBodyWithTheSameFrontIsAnotherVersion) {
  const auto first = stored(untagged, 0s, a_sibling);
  BodyAssembler body{*first, {0, 6}};
  body.take("0123");
  ASSERT_TRUE(body.resume_with(arrived(200, untagged), 6));
  EXPECT_EQ(body.take("0123 and more"), std::nullopt);
}

TEST(Resumption, TheLastByteWaitsUntilTheResponseHasEndedThere) {
  const auto first = stored(untagged, 0s, a_sibling);
  BodyAssembler body{*first, {0, 6}};
  body.take("0123");
  ASSERT_TRUE(body.resume_with(arrived(200, untagged), 6));
  EXPECT_EQ(body.take("012345"), "4");
  EXPECT_TRUE(body.is_whole());
  EXPECT_EQ(body.held_back(), "5");
  EXPECT_EQ(body.take("6"), std::nullopt);
}

TEST(Resumption, WhichResponsesCanContinueABody) {
  struct Case {
    std::string_view first;
    UpstreamResponse second;
    bool continues;
  };
  const std::vector<Case> cases{
      {tagged, arrived(200, tagged, 10), true},
      {tagged, arrived(206, "ETag: \"1\"|Content-Range: bytes 4-9/10"), true},
      {tagged, arrived(206, "ETag: \"1\"|Content-Range: bytes 5-9/10"), false},
      {tagged, arrived(206, "ETag: \"1\"|Content-Range: bytes 3-8/10"), false},
      {tagged, arrived(206, "ETag: \"1\"|Content-Range: bytes 3-9/11"), false},
      {tagged, arrived(206, "ETag: \"2\"|Content-Range: bytes 3-9/10"), false},
      {tagged, arrived(200, "ETag: \"1\"|Content-Encoding: gzip", 10), false},
      {tagged, arrived(404, tagged, 10), false},
      {untagged, arrived(200, untagged, 10), true},
      {untagged, arrived(200, untagged, 11), false},
      {untagged, arrived(404, untagged, 10), false},
      {untagged, arrived(200, "Cache-Control: max-age=60|ETag: \"1\"", 10), false},
      {untagged, arrived(200, "Cache-Control: max-age=60|Vary: Cookie", 10), false},
      {untagged, arrived(200, "Cache-Control: max-age=60, private", 10), false},
  };
  for (const auto& [first, second, continues] : cases) {
    const auto head = stored(first, 0s, a_sibling);
    BodyAssembler body{*head, {0, 10}};
    body.take("0123");
    EXPECT_EQ(body.resume_with(second, 10), continues) << text_of(second.head.fields);
  }
}

TEST(Resumption, StopsAtTheEndOfItsRange) {
  const auto first = stored(tagged);
  BodyAssembler body{*first, {2, 5}};
  body.take("2");
  ASSERT_TRUE(body.resume_with(arrived(200, tagged, 10), 10));
  EXPECT_EQ(body.take("0123456"), "34");
  EXPECT_TRUE(body.has_overrun());
  EXPECT_TRUE(body.is_whole());
}

/// One body's transfer from sources that break off at random, and that hold either of two versions.
/// The versions are short and have two letters, so they often begin alike.
class RandomTransfer {
 public:
  explicit RandomTransfer(std::uint32_t seed) : random_{seed} {
    for (std::string& version : versions_) {
      version.resize(1 + below(8));
      for (char& letter : version) letter = below(4) == 0 ? 'a' : 'b';
    }
  }

  /// Returns whether the body became whole.
  bool run() {
    const auto length = below(2) == 0 ? std::optional{versions_[0].size()} : std::nullopt;
    const auto first = stored(fields_of(0), 0s, a_sibling);
    BodyAssembler body{*first, {0, length.value_or(http::open_end)}};
    for (std::size_t version = 0, start = 0;;) {
      const End end = send(body, version, start);
      if (end == End::whole) taken_ += body.held_back();
      // A reader that has as many bytes as it was promised takes the body for whole.
      if (end == End::whole || taken_.size() == length) {
        // Without a validator, the body may become the other version if that begins the same.
        EXPECT_THAT(taken_, testing::AnyOf(versions_[0], versions_[has_tags_ ? 0 : 1]));
      }
      if (end != End::broken) return end == End::whole;
      version = below(2);
      start = has_tags_ && below(2) == 0 ? below(versions_[version].size()) : 0;
      if (!body.resume_with(response_of(version, start), length)) return false;
    }
  }

 private:
  enum class End : std::uint8_t { broken, refused, whole };

  std::size_t below(std::size_t limit) { return random_() % limit; }

  std::string fields_of(std::size_t version) const {
    return has_tags_ ? fmt::format("ETag: \"{}\"", version) : std::string{untagged};
  }

  UpstreamResponse response_of(std::size_t version, std::size_t start) {
    const std::size_t size = versions_[version].size();
    const auto length = below(2) == 0 ? std::optional{size - start} : std::nullopt;
    if (start == 0) return arrived(200, fields_of(version), length);
    return arrived(
        206,
        fmt::format("{}|Content-Range: bytes {}-{}/{}", fields_of(version), start, size - 1, size),
        length);
  }

  End send(BodyAssembler& body, std::size_t version, std::size_t start) {
    for (auto rest = std::string_view{versions_[version]}.substr(start); !rest.empty();) {
      if (below(4) == 0) return End::broken;
      const std::string_view piece = rest.substr(0, 1 + below(3));
      rest.remove_prefix(piece.size());
      const auto fresh = body.take(piece);
      if (!fresh) return End::refused;
      taken_ += *fresh;
      if (!fresh->empty()) last_supplier_ = version;
      EXPECT_THAT(versions_[last_supplier_], testing::StartsWith(taken_));
      if (body.has_overrun()) return End::whole;
    }
    return body.is_whole() && below(4) != 0 ? End::whole : End::broken;
  }

  std::mt19937 random_;
  bool has_tags_ = below(2) == 0;
  std::array<std::string, 2> versions_;
  std::string taken_;
  /// The version from which the latest byte was taken. All earlier bytes must agree with it.
  std::size_t last_supplier_ = 0;
};

TEST(Resumption, NeverYieldsAWrongByte) {
  int whole = 0;
  for (std::uint32_t seed = 1; seed <= 20'000 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    whole += RandomTransfer{seed}.run() ? 1 : 0;
  }
  EXPECT_GT(whole, 10'000);
  EXPECT_LT(whole, 18'000);
}

TEST(Resumption, OfARangeWithoutAValidatorComparesWhatWasTaken) {
  const auto first = stored(untagged, 0s, a_sibling);
  for (const bool is_same : {true, false}) {
    BodyAssembler body{*first, {4, 8}};
    EXPECT_EQ(body.take("45"), "45");
    ASSERT_TRUE(body.resume_with(arrived(200, untagged, 10), 10));
    EXPECT_EQ(body.take("012"), "");
    EXPECT_EQ(body.take(is_same ? "3456789" : "34x6789"),
              is_same ? std::optional<std::string_view>{"67"} : std::nullopt);
  }
}

}  // namespace
}  // namespace dbdcm::cache
