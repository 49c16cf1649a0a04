#include "protocol/http/freshness.hpp"

#include <gmock/gmock.h>

#include "heads.hpp"
#include "protocol/http/storing.hpp"

// A section number in a test's name is of RFC 9111.
namespace dbdcm::http {
namespace {

Freshness freshness(std::string_view lines, int status = 200, Role role = Role::proxy) {
  return freshness_of(response(lines, status), role, now);
}

Freshness allowing(const std::string& directives) {
  return freshness("ETag: \"a\"|Cache-Control: " + directives);
}

RequestCachePolicy cache_policy(std::string_view lines) {
  return cache_policy_of(request(lines), Role::proxy);
}

TEST(Storing, S3WhatMayBeStored) {
  struct Case {
    const char* asked;
    int status;
    const char* answer;
    std::string_view refusal;
  };
  const std::vector<Case> cases{
      {"", 200, "Cache-Control: max-age=1", ""},
      {"", 200, "ETag: \"a\"", ""},
      {"", 404, "Last-Modified: @-100", ""},
      {"", 599, "Cache-Control: max-age=1", ""},
      {"", 302, "Cache-Control: public|Last-Modified: @-100", ""},
      {"", 302, "Last-Modified: @-100", "no-freshness"},
      {"", 200, "", "no-freshness"},
      {"", 200, "Cache-Control: max-age=0", "no-freshness"},
      {"", 200, "Cache-Control: max-age=0, stale-if-error=9", ""},
      {"", 200, "Cache-Control: no-cache, max-age=9", "no-freshness"},
      {"", 200, "Set-Cookie: a|Last-Modified: @-100", "no-freshness"},
      {"", 200, "Set-Cookie: a|Cache-Control: max-age=1", ""},
      {"", 200, "Cache-Control: max-age=1|Cache-Control: No-Store", "no-store"},
      {"", 200, "Cache-Control: max-age=1, x=\"a, no-store\"", ""},
      {"", 200, "Cache-Control: max-age=1, public, private", "private"},
      {"", 200, "Cache-Control: max-age=1, private=\"A\"", "private"},
      {"", 200, "Cache-Control: max-age=1, no-store, must-understand", ""},
      {"", 599, "Cache-Control: max-age=1, no-store, must-understand", "status"},
      {"", 200, "Cache-Control: max-age=1|Vary: A, *", "vary"},
      {"Cache-Control: no-store", 200, "Cache-Control: max-age=1", "request-no-store"},
      {"Authorization: a", 200, "Cache-Control: max-age=1", "authorized"},
      {"Authorization: a", 200, "Cache-Control: max-age=1, proxy-revalidate", "authorized"},
      {"Authorization: a", 200, "Cache-Control: max-age=1, public", ""},
      {"Authorization: a", 200, "Cache-Control: max-age=1, must-revalidate", ""},
      {"Authorization: a", 200, "Cache-Control: s-maxage=1", ""},
  };
  for (const auto& [asked, status, answer, refusal] : cases) {
    const auto why = why_uncacheable(cache_policy(asked), freshness(answer, status));
    EXPECT_EQ(why ? uncacheable_names[*why] : "", refusal) << asked << " -> " << status << answer;
  }
}

TEST(Storing, S3AnswersToOneRequestAreNeverStored) {
  for (const int status : {100, 304, 317, 401, 407, 412, 416, 428, 429, 431, 511}) {
    EXPECT_EQ(freshness("Cache-Control: max-age=9", status).refusal, Uncacheable::status) << status;
  }
}

TEST(Storing, OneClientCannotMakeAUrlUncacheableForAll) {
  using enum Uncacheable;
  for (const auto why : {status, request_no_store, authorized, odd_range}) {
    EXPECT_FALSE(holds_for_everyone(why));
  }
  for (const auto why : {no_store, private_response, vary, no_freshness}) {
    EXPECT_TRUE(holds_for_everyone(why));
  }
}

TEST(Storing, S31PersonalFieldsAreTakenOut) {
  const Fields sent =
      fields(R"(Cache-Control: no-cache="a, B"|CDN-Cache-Control: no-cache="c"|A: 1|b: 2|C: 3|D: 4)"
             "|Cache-Status: x|Authentication-Info: y|Set-Cookie: z");
  const std::string personal = "A: 1|b: 2|C: 3|Cache-Status: x|Authentication-Info: y";
  for (const bool keep_cookie : {false, true}) {
    Fields stored = sent;
    EXPECT_EQ(take_personal_fields(stored, keep_cookie).wire(),
              fields(personal + (keep_cookie ? "" : "|Set-Cookie: z")).wire());
    EXPECT_EQ(stored.has("Set-Cookie"), keep_cookie);
    EXPECT_TRUE(stored.has("D"));
  }
}

TEST(Storing, S31FieldsOfOneHopOrOneReplyAreDropped) {
  ResponseHead head = response("Connection: A|A: 1|B: 2|Age: 3|Content-Length: 4|Set-Cookie2: 5");
  prepare_to_forward(head, now);
  prepare_to_forward(head, now + 9s);
  remove_regenerated_fields(head.fields);
  remove_cookies(head.fields);
  EXPECT_EQ(head.fields.wire(), fields("B: 2|Date: @0").wire());
}

TEST(Freshness, S421Lifetime) {
  const std::vector<std::pair<const char*, std::int64_t>> cases{
      {"Cache-Control: max-age=5, s-maxage=7|Expires: @9", 7},
      {"Cache-Control: MAX-AGE=005|Expires: @9", 5},
      {"Cache-Control: max-age=\"5\"", 5},
      {"Cache-Control: max-age=9, max-age=5|Cache-Control: max-age=7", 5},
      {"Cache-Control: max-age=99999999999999999999999", 2'147'483'648},
      {"Cache-Control: max-age=-5|Expires: @9", 0},
      {"Cache-Control: max-age=5.0", 0},
      {"Cache-Control: max-age", 0},
      {"Cache-Control: max-age=5, no-cache", 0},
      {"Cache-Control: max-age=5, no-cache=\"A\"", 5},
      {"Cache-Control: max-age=5|Pragma: no-cache", 5},
      {"Expires: @9", 9},
      {"Expires: @9|Date: @-1", 10},
      {"Expires: @9|Date: soon", 9},
      {"Expires: @-9", 0},
      {"Expires: 0|Last-Modified: @-1000", 0},
      {"Last-Modified: @-1000", 100},
      {"Last-Modified: @-100000000", 86'400},
      {"Last-Modified: @1000", 0},
  };
  for (const auto& [lines, seconds] : cases) {
    EXPECT_EQ(freshness(lines).lifetime.count(), seconds) << lines;
  }
}

TEST(Freshness, Rfc9213TargetedFieldsRuleOnlyAGateway) {
  const std::vector<std::pair<std::string, std::int64_t>> cases{
      {"CDN-Cache-Control: max-age=7", 7},
      {"CDN-Cache-Control: max-age=7;a=b, other, no-cache=?0", 7},
      {"CDN-Cache-Control: max-age=7, no-cache=?1", 0},
      {"CDN-Cache-Control: other", 0},
      {"CDN-Cache-Control:", 5},
      {"CDN-Cache-Control: Max-Age=7", 5},
      {"CDN-Cache-Control: max-age=\"7\"", 5},
      {"CDN-Cache-Control: max-age=7, &", 5},
      {"CDN-Cache-Control: max-age=7|Surrogate-Control: max-age=8", 7},
      {"Surrogate-Control: max-age=8+60", 8},
      {"Surrogate-Control: max-age=1, max-age=8;dbdcm", 8},
      {"Surrogate-Control: max-age=8;other", 5},
      {"Surrogate-Control: content=\"ESI/1.0\"", 5},
  };
  for (const auto& [targeted, seconds] : cases) {
    const std::string lines = targeted + "|Cache-Control: max-age=5|Expires: @9";
    EXPECT_EQ(freshness(lines, 200, Role::gateway).lifetime.count(), seconds) << lines;
    EXPECT_EQ(freshness(lines).lifetime.count(), 5) << lines;
  }
}

TEST(Freshness, S423Age) {
  // The response took half a second.
  const std::vector<std::pair<const char*, std::int64_t>> cases{
      {"", 500},
      {"Age: 10", 10'500},
      {"Age: 10, 20|Age: 30", 10'500},
      {"Age: -10", 500},
      {"Age: 10.0", 500},
      {"Age: 99999999999999999999", 2'147'483'648'500},
      {"Age: 10|Date: @-60", 60'000},
      {"Date: @60", 500},
  };
  for (const auto& [lines, millis] : cases) {
    const Age age = age_of(fields(lines), now - 500ms, now);
    EXPECT_EQ(age.at(now + 1s).count(), millis + 1000) << lines;
  }
  EXPECT_EQ(age_of({}, now, now).at(now - 1h).count(), 0);
}

TEST(Freshness, S52AndRfc5861AndRfc8246Reuse) {
  using enum Reuse;
  struct Case {
    const char* asked;
    const char* allowed;
    Millis age;
    Reuse reuse;
  };
  const std::vector<Case> cases{
      {"", "max-age=10", 9999ms, fresh},
      {"", "max-age=10", 10s, stale},
      {"", "max-age=10, no-cache", 0s, stale},
      {"", "max-age=10, private", 0s, forbidden},
      {"Authorization: a", "max-age=10", 0s, forbidden},
      {"Authorization: a", "max-age=10, public", 0s, fresh},
      {"Cache-Control: no-store", "max-age=10", 0s, fresh},
      {"Cache-Control: no-cache", "max-age=10", 0s, refused_by_request},
      {"Pragma: no-cache", "max-age=10", 0s, refused_by_request},
      {"Pragma: no-cache|Cache-Control: other", "max-age=10", 0s, fresh},
      {"Cache-Control: max-age=0", "max-age=10", 0s, refused_by_request},
      {"Cache-Control: max-age=5", "max-age=10", 4s, fresh},
      {"Cache-Control: max-age=5", "max-age=10", 6s, refused_by_request},
      {"Cache-Control: min-fresh=5", "max-age=10", 5s, fresh},
      {"Cache-Control: min-fresh=5", "max-age=10", 6s, refused_by_request},
      {"Cache-Control: max-stale=5", "max-age=10", 15s, stale_accepted},
      {"Cache-Control: max-stale=5", "max-age=10", 16s, stale},
      {"Cache-Control: max-stale", "max-age=10", 999h, stale_accepted},
      {"Cache-Control: max-stale", "max-age=10, must-revalidate", 11s, stale},
      {"Cache-Control: max-stale", "max-age=10, proxy-revalidate", 11s, stale},
      {"Cache-Control: max-stale", "s-maxage=10", 11s, stale},
      {"Cache-Control: max-stale", "", 1s, stale},
      {"", "max-age=10, stale-while-revalidate=5", 14s, stale_while_revalidate},
      {"", "max-age=10, stale-while-revalidate=5", 15s, stale},
      {"", "max-age=10, stale-while-revalidate=5, must-revalidate", 11s, stale},
      {"Cache-Control: max-age=99", "max-age=10, stale-while-revalidate=5", 11s, stale},
      {"Cache-Control: max-age=0", "max-age=10, immutable", 5s, fresh},
      {"Cache-Control: max-age=0", "max-age=10, immutable", 11s, stale},
      {"Cache-Control: no-cache", "max-age=10, immutable", 5s, refused_by_request},
  };
  for (const auto& [asked, allowed, age, reuse] : cases) {
    EXPECT_EQ(judge(cache_policy(asked), allowing(allowed), age), reuse)
        << asked << " -> " << allowed << " at " << age.count();
  }
}

TEST(Freshness, S424AndRfc5861StandingInForTheOrigin) {
  constexpr Seconds grace = 100s;
  struct Case {
    const char* asked;
    const char* allowed;
    Seconds age;
    int status;
    bool stands_in;
  };
  const std::vector<Case> cases{
      {"", "max-age=10", 109s, 502, true},
      {"", "max-age=10", 110s, 504, false},
      {"", "max-age=10", 11s, 500, false},
      {"", "max-age=10, stale-if-error=5", 15s, 500, true},
      {"", "max-age=10, stale-if-error=5", 16s, 503, false},
      {"", "max-age=10, stale-if-error=5, must-revalidate", 11s, 503, false},
      {"", "s-maxage=10", 11s, 503, false},
      {"", "no-cache", 0s, 503, false},
      {"", "", 1s, 503, false},
      {"Authorization: a", "max-age=10", 11s, 503, false},
      {"Cache-Control: no-cache", "max-age=10", 1s, 503, false},
      {"Cache-Control: stale-if-error=500", "max-age=10", 200s, 500, true},
      {"Cache-Control: stale-if-error=1", "max-age=10", 12s, 503, false},
  };
  for (const auto& [asked, allowed, age, status, stands_in] : cases) {
    EXPECT_EQ(may_serve_stale(cache_policy(asked), allowing(allowed), age,
                              origin_error_of(status).value(), grace),
              stands_in)
        << asked << " -> " << allowed << " at " << age.count();
  }
  for (const int status : {200, 404, 501, 505}) EXPECT_FALSE(origin_error_of(status)) << status;
}

TEST(Freshness, S521ReloadsAndOnlyIfCachedAreRecognised) {
  EXPECT_TRUE(cache_policy("Cache-Control: max-age=0").directives.is_reload());
  EXPECT_TRUE(cache_policy("Pragma: No-Cache").directives.is_reload());
  EXPECT_FALSE(cache_policy("Cache-Control: max-age=1").directives.is_reload());
  EXPECT_TRUE(cache_policy("Cache-Control: max-age=9, only-if-cached").directives.only_if_cached);
}

}  // namespace
}  // namespace dbdcm::http
