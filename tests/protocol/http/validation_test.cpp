#include "protocol/http/validation.hpp"

#include <gmock/gmock.h>

#include "heads.hpp"
#include "protocol/http/variant.hpp"

// Choosing, validating and invalidating stored responses. Section numbers are of RFC 9111.
namespace dbdcm::http {
namespace {

TEST(RewrittenBody, KeepsNothingThatHoldsOnlyForItsExactBytes) {
  Fields head = fields(R"(ETag: "1"|Accept-Ranges: bytes|Repr-Digest: x|Content-Type: a/b)");
  forget_exact_bytes(head);
  forget_exact_bytes(head);
  EXPECT_EQ(head.first("ETag"), R"(W/"1")");
  EXPECT_EQ(head.size(), 2);
}

using testing::ElementsAre;
using testing::IsEmpty;

struct Pair {
  const char* first;
  const char* second;
  bool holds;
};

template <class Rule>
void expect_rule(Rule rule, const std::vector<Pair>& cases) {
  for (const auto& [first, second, holds] : cases) {
    EXPECT_EQ(rule(fields(first), fields(second)), holds) << first << " with " << second;
  }
}

TEST(Vary, S41RequestsThatMeanTheSameMatch) {
  const Fields stored = fields("Vary: A, b|Vary: Accept-Encoding, Accept-Language, Cookie");
  expect_rule(
      [&](const Fields& first, const Fields& second) {
        return matches(variant_of(stored, first), stored, second);
      },
      {
          {"Other: 1", "Other: 2", true},
          {"A: 1|B: 2", "b: 2|a: 1", true},
          {"A: 1, 2", "A: 1|A: 2", true},
          {"A: 1, 2", "A: 2, 1", false},
          {"A: x", "A: X", false},
          {"A: 1", "B: 1", false},
          {"A:", "", false},
          {R"(A: "1, 2")", R"(A: "1,2")", false},
          {"Cookie: a=1, 2", "Cookie: a=1,2", false},
          {"Accept-Encoding: gzip, br", "Accept-Encoding: BR,gzip;q=1.0,br", true},
          {"Accept-Encoding: gzip", "Accept-Encoding: gzip;q=0", false},
          {"Accept-Encoding: gzip", "Accept-Encoding: gzip;q=2", false},
          {"Accept-Encoding: gzip", "Accept-Encoding: gzip, br", false},
          {"Accept-Language: en, de;q=0.5", "Accept-Language: de ; q=0.500, EN", true},
          {"Accept-Language: en, de;q=0.5", "Accept-Language: en;q=0.5, de", false},
      });
}

TEST(Vary, S41AResponseInTheOneFavouriteLanguageMatches) {
  expect_rule(
      [](const Fields& stored, const Fields& asked) {
        return matches(variant_of(stored, fields("Accept-Language: fr")), stored, asked);
      },
      {
          {"Vary: Accept-Language|Content-Language: de", "Accept-Language: en;q=0.5, de", true},
          {"Vary: Accept-Language|Content-Language: de", "Accept-Language: en, de", false},
          {"Vary: Accept-Language|Content-Language: de", "Accept-Language: de;q=0", false},
          {"Vary: Accept-Language|Content-Language: de", "", false},
          {"Vary: Accept-Language, Cookie|Content-Language: de", "Accept-Language: de", false},
      });
}

TEST(Vary, NamesAreNormalisedAndBounded) {
  EXPECT_THAT(vary_names(fields("Vary: B, a|Vary: b")), ElementsAre("a", "b"));
  Fields many;
  for (std::size_t i = 0; i < most_vary_names; ++i) many.add("Vary", std::to_string(i));
  EXPECT_TRUE(can_ever_match(many));
  many.add("Vary", "more");
  EXPECT_FALSE(can_ever_match(many));
}

TEST(Validation, S431OurConditionsReplaceTheClients) {
  Fields asked = fields("If-None-Match: \"theirs\"|If-Modified-Since: @0|A: 1");
  remove_conditions(asked);
  add_conditions(asked, fields("ETag: W/\"ours\"|Last-Modified: @-9"));
  EXPECT_EQ(asked.wire(), fields("A: 1|If-None-Match: W/\"ours\"|If-Modified-Since: @-9").wire());
}

TEST(Validation, S432ConditionsAnsweredFromTheStore) {
  expect_rule(
      [](const Fields& asked, const Fields& stored) {
        return is_not_modified(asked, {.fields = stored}, now);
      },
      {
          {"", "ETag: \"a\"|Date: @0", false},
          {R"(If-None-Match: "b", W/"a")", "ETag: \"a\"", true},
          {"If-None-Match: \"a,b\"", "ETag: W/\"a,b\"", true},
          {"If-None-Match: \"A\"", "ETag: \"a\"", false},
          {"If-None-Match: *", "", true},
          {"If-None-Match: \"b\"|If-Modified-Since: @0", "ETag: \"a\"|Last-Modified: @-9", false},
          {"If-Modified-Since: @-9", "Last-Modified: @-9|Date: @0", true},
          {"If-Modified-Since: @-10", "Last-Modified: @-9", false},
          {"If-Modified-Since: @0", "Date: @0", true},
          {"If-Modified-Since: @-1", "Date: @0", false},
          {"If-Modified-Since: today", "Last-Modified: @-9", false},
          {"If-Modified-Since: @0|If-Modified-Since: @0", "Last-Modified: @-9", false},
      });
  EXPECT_FALSE(is_not_modified(fields("If-None-Match: *"), response("", 404), now));
}

TEST(Validation, S432OtherConditionsAreTheOrigins) {
  EXPECT_FALSE(has_origin_condition(fields("If-Match: *|If-Unmodified-Since: @-5")));
  EXPECT_TRUE(has_origin_condition(fields("If-Unmodified-Since: @0")));
  EXPECT_FALSE(has_origin_condition(fields("If-None-Match: *")));
}

TEST(Validation, Rfc9110IfRangeNeedsAStrongMatch) {
  expect_rule(
      [](const Fields& asked, const Fields& stored) { return if_range_holds(asked, stored, now); },
      {
          {"", "", true},
          {"If-Range: \"a\"", "ETag: \"a\"", true},
          {"If-Range: \"a\"", "ETag: W/\"a\"", false},
          {"If-Range: W/\"a\"", "ETag: W/\"a\"|Last-Modified: @-9|Date: @0", false},
          {"If-Range: @-9", "Last-Modified: @-9|Date: @0", true},
          {"If-Range: @-8", "Last-Modified: @-9|Date: @0", false},
          {"If-Range: @0", "Last-Modified: @0|Date: @0", false},
          {"If-Range: junk", "Last-Modified: junk|Date: @0", false},
      });
}

TEST(Validation, S34PiecesCombineOnlyUnderOneStrongValidator) {
  expect_rule([](const Fields& a, const Fields& b) { return is_same_version(a, b, now); },
              {
                  {"", "", false},
                  {"ETag: \"a\"", "ETag: \"a\"", true},
                  {"ETag: \"a\"", "ETag: \"b\"", false},
                  {"ETag: W/\"a\"", "ETag: W/\"a\"", false},
                  {"ETag: \"a\"", "ETag: \"a\"|Content-Encoding: gzip", false},
                  {"Last-Modified: @-9|Date: @0", "Last-Modified: @-9|Date: @5", true},
                  {"Last-Modified: @0|Date: @0", "Last-Modified: @0|Date: @5", false},
              });
}

TEST(Validation, S435AHeadResponseDescribesTheStoredOne) {
  expect_rule([](const Fields& head, const Fields& stored) { return describes(head, stored, 5); },
              {
                  {"ETag: \"a\"|Content-Length: 5", "ETag: \"a\"", true},
                  {"", "ETag: \"a\"", true},
                  {"ETag: \"b\"", "ETag: \"a\"", false},
                  {"Last-Modified: @0", "Last-Modified: @-9", false},
                  {"Content-Length: 6", "", false},
              });
}

TEST(Validation, S32A304UpdatesAllButWhatDescribesTheBytes) {
  const Fields stored = fields("ETag: \"a-gzip\"|Content-Encoding: gzip|A: 1|a: 2|B: 3");
  const Fields news = fields("ETag: \"a\"|Content-Encoding: br|Content-Length: 0|A: 4|C: 5|C: 6");
  EXPECT_EQ(updated(stored, news).wire(),
            fields("ETag: \"a-gzip\"|Content-Encoding: gzip|B: 3|A: 4|C: 5|C: 6").wire());
  EXPECT_EQ(updated({}, news).first("ETag"), "\"a\"");
}

TEST(Validation, Rfc9110Our304CarriesOnlyWhatGuidesCaches) {
  EXPECT_EQ(serialize(not_modified(fields("Content-Type: a/b|ETag: \"a\"|Vary: A|Other: 1"))),
            "HTTP/1.1 304 Not Modified\r\nETag: \"a\"\r\nVary: A\r\n\r\n");
}

TEST(Invalidation, S44ASuccessfulUnsafeMethodReachesOnlyItsOwnOrigin) {
  const auto paths = [](const char* method, int status, const char* lines) {
    std::vector<std::string> all;
    for (const Url& url :
         invalidated_by(method, *Url::parse("http://a/x/y"), response(lines, status))) {
      all.emplace_back(url.path());
    }
    return all;
  };
  EXPECT_THAT(paths("POST", 303, "Location: z|Content-Location: HTTP://A:80/w"),
              ElementsAre("/x/y", "/x/z", "/w"));
  EXPECT_THAT(paths("UNKNOWN", 200, "Location: y"), ElementsAre("/x/y"));
  EXPECT_THAT(paths("PUT", 201, "Location: //b/z|Content-Location: http://a:81/"),
              ElementsAre("/x/y"));
  EXPECT_THAT(paths("DELETE", 400, ""), IsEmpty());
  EXPECT_THAT(paths("GET", 200, "Location: z"), IsEmpty());
}

TEST(IfMatch, NeedsTheStrongTagOfASuccessfulResponse) {
  const auto holds = [](std::string_view condition, std::string_view lines, int status = 200) {
    return if_match_holds(fields(condition), response(lines, status));
  };
  EXPECT_TRUE(holds("", R"(ETag: "a")"));
  EXPECT_TRUE(holds(R"(If-Match: "b", "a")", R"(ETag: "a")"));
  EXPECT_TRUE(holds("If-Match: *", ""));
  EXPECT_TRUE(holds(R"(If-Match: "a")", "", 404));
  EXPECT_FALSE(holds(R"(If-Match: "b")", R"(ETag: "a")"));
  EXPECT_FALSE(holds(R"(If-Match: W/"a")", R"(ETag: W/"a")"));
  EXPECT_FALSE(holds(R"(If-Match: "a")", ""));
}

}  // namespace
}  // namespace dbdcm::http
