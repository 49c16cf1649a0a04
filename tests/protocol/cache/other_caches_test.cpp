#include "protocol/cache/other_caches.hpp"

#include "support.hpp"

namespace dbdcm::cache {
namespace {

bool is_usable(const FetchRequest& fetch, int status, std::string_view lines,
               bool is_resuming = false, std::optional<WallTime> purge = {}) {
  UpstreamResponse response = arrived(status, lines);
  response.hop.kind = Hop::Kind::sibling;
  return is_usable_from_sibling(fetch, response, is_resuming, purge);
}

TEST(SiblingRequest, SaysWhatItWantsAndNeverCausesAFetch) {
  const auto fields_for = [](const FetchRequest& fetch, const mesh::SiblingFlags& flags) {
    return text_of(sibling_request(fetch.upstream, fetch, flags).fields);
  };
  FetchRequest fetch = fetch_for("Cache-Control: max-age=5|If-Modified-Since: @-9|If-Match: *");
  fetch.may_reach_local = true;
  EXPECT_EQ(fields_for(fetch, {}), "Cache-Control: max-age=5, only-if-cached");
  EXPECT_EQ(
      fields_for(fetch_for("", http::Role::gateway), {.join = true, .resume = true, .purge = 9}),
      "Dbdcm-Mesh: join, resume, gateway, barred, purge=9|Cache-Control: only-if-cached");
}

TEST(SiblingRequest, NamesTheKeyButAMemberGetsWhatTheClientAsked) {
  FetchRequest fetch = fetch_for("Authorization: a");
  policy::MatchedRules& rule = add_rule(fetch);
  rule.asked = url("http://mirror.test/a");
  rule.shares_authorized = true;

  const auto to_sibling = sibling_request(fetch.upstream, fetch, {});
  EXPECT_EQ(to_sibling.target, "http://origin.test/a");
  EXPECT_EQ(to_sibling.fields.first("Host"), "origin.test");
  EXPECT_FALSE(to_sibling.fields.has("Authorization"));

  const auto to_member = sibling_request(fetch.upstream, fetch, {.member = true});
  EXPECT_EQ(to_member.target, "http://mirror.test/a");
  EXPECT_EQ(text_of(to_member.fields),
            "Authorization: a|Host: mirror.test|Dbdcm-Mesh: member, barred");
}

TEST(SiblingResponse, MustBeFreshUnlessItFinishesABody) {
  const char* stale = "Cache-Control: max-age=60|Age: 90";
  EXPECT_TRUE(is_usable(fetch_for(""), 200, "Cache-Control: max-age=60"));
  EXPECT_FALSE(is_usable(fetch_for(""), 200, stale));
  EXPECT_TRUE(is_usable(fetch_for("Cache-Control: max-stale"), 200, stale));
  EXPECT_FALSE(is_usable(fetch_for(""), 403, ""));
  EXPECT_TRUE(
      is_usable(fetch_for(""), 206, std::string{stale} + "|Content-Range: bytes 0-1/9", true));
  EXPECT_FALSE(is_usable(fetch_for(""), 504, "", true));
}

TEST(SiblingResponse, MustAgreeWithWhatWeHave) {
  FetchRequest fetch = fetch_for("");
  fetch.base = stored("ETag: \"1\"|Cache-Control: max-age=60", 90s);
  EXPECT_TRUE(is_usable(fetch, 304, "ETag: \"1\""));
  EXPECT_FALSE(is_usable(fetch, 304, "ETag: \"2\""));
  EXPECT_FALSE(is_usable(fetch, 500, "Cache-Control: max-age=60"));
  EXPECT_TRUE(is_usable(fetch, 200, "ETag: \"2\"|Cache-Control: max-age=60"));
  fetch.gap = {.begin = 5};
  EXPECT_FALSE(is_usable(fetch, 200, "ETag: \"2\"|Cache-Control: max-age=60"));
  EXPECT_TRUE(
      is_usable(fetch, 206, "ETag: \"1\"|Cache-Control: max-age=60|Content-Range: bytes 5-8/9"));
}

TEST(SiblingResponse, OfAPlainPeerMustBeYoungerThanThePurge) {
  const auto survives = [](const std::string& lines) {
    return is_usable(fetch_for(""), 200, "Cache-Control: max-age=60|" + lines, false, now - 10s);
  };
  EXPECT_TRUE(survives("Age: 8"));
  EXPECT_FALSE(survives("Age: 9"));
  EXPECT_TRUE(survives("Age: 30|Via: 1.1 b (dbdcm)"));
  EXPECT_FALSE(survives("Age: 30|Via: 1.1 b (dbdcm), 1.1 c (squid)"));
}

TEST(SiblingResponse, OfAMemberIsUsedUnlessItIsARefusal) {
  for (const std::string_view lines : {"", "Dbdcm-Miss: failed"}) {
    UpstreamResponse response = arrived(504, lines);
    response.hop.kind = Hop::Kind::member;
    EXPECT_EQ(is_usable_from_sibling(fetch_for(""), response, false, {}), lines.empty());
  }
}

TEST(ParentRequest, RefusesCopiesFromBeforeAPurge) {
  const auto fields_after = [](std::optional<WallTime> purge) {
    http::RequestHead request;
    refuse_purged_copies(request, purge, now);
    return text_of(request.fields);
  };
  EXPECT_EQ(fields_after({}), "");
  EXPECT_EQ(fields_after(now - 1500ms), "Cache-Control: no-cache");
  EXPECT_EQ(fields_after(now - 10s), "Cache-Control: max-age=9");
}

TEST(SiblingResponse, PartWithoutATotalCanOnlyFillAGap) {
  const std::string fields = "Cache-Control: max-age=60|ETag: \"1\"";
  FetchRequest fetch = fetch_for("");
  EXPECT_FALSE(is_usable(fetch, 206, fields + "|Content-Range: bytes 2-5/*"));
  fetch.base = stored(fields);
  fetch.gap = {2, 6};
  EXPECT_TRUE(is_usable(fetch, 206, fields + "|Content-Range: bytes 2-5/*"));
  EXPECT_FALSE(is_usable(fetch, 206, fields + "|Content-Range: bytes 3-5/*"));
  EXPECT_FALSE(is_usable(fetch, 206, fields));
}

TEST(SiblingResponse, MembersOwnWantIsNotPassedOnButTheOriginsErrorIs) {
  const auto from_member = [](std::string_view lines) {
    UpstreamResponse response = arrived(503, lines);
    response.hop.kind = Hop::Kind::member;
    return is_usable_from_sibling(fetch_for(""), response, false, {});
  };
  EXPECT_TRUE(from_member(""));
  EXPECT_FALSE(from_member("Proxy-Status: b; error=connection_limit_reached"));
}

}  // namespace
}  // namespace dbdcm::cache
