#include "protocol/cache/redirects.hpp"

#include "support.hpp"

namespace dbdcm::cache {
namespace {

/// A fetch with a rule that follows redirects, for a client who may not reach denied.test.
struct Follower {
  explicit Follower(std::string_view asked = "", std::string_view source = "http://origin.test/a")
      : fetch{make_fetch(asked, source)} {}

  static FetchRequest make_fetch(std::string_view asked, std::string_view source) {
    FetchRequest made = fetch_for(asked);
    made.key = url(source);
    made.may_reach_local = made.is_access_checked = true;
    add_rule(made).follows_redirects = true;
    return made;
  }

  bool follow(std::string_view lines, int status = 302) {
    return redirects.follow(arrived(status, lines), fetch.upstream);
  }

  std::string restricted(std::string_view lines) const {
    http::ResponseHead last = http::response(lines);
    redirects.restrict(last);
    return text_of(last.fields);
  }

  FetchRequest fetch;
  Redirects redirects{fetch, [](const HostPort& server) { return server.host != "denied.test"; }};
};

TEST(Redirects, WhichAreFollowed) {
  for (const int status : {301, 302, 303, 307, 308})
    EXPECT_TRUE(Follower{}.follow("Location: /b", status));
  for (const int status : {200, 300, 304, 305})
    EXPECT_FALSE(Follower{}.follow("Location: /b", status));
  EXPECT_TRUE(Follower{}.follow("Location: https://cdn.test/"));
  EXPECT_FALSE(Follower{}.follow(""));
  EXPECT_FALSE(Follower{}.follow("Location: ftp://cdn.test/"));
  EXPECT_FALSE(Follower{}.follow("Location: http://denied.test/"));
  EXPECT_FALSE(Follower("", "https://origin.test/").follow("Location: http://origin.test/"));

  Follower without_rule;
  without_rule.fetch.rules = nullptr;
  EXPECT_FALSE(without_rule.follow("Location: /b"));
  Follower unchecked;
  unchecked.fetch.is_access_checked = false;
  EXPECT_TRUE(unchecked.follow("Location: http://denied.test/"));
}

TEST(Redirects, CredentialsStayWithTheirOrigin) {
  Follower follower{"Authorization: a|Cookie: b"};
  follower.follow("Location: /b");
  EXPECT_EQ(follower.redirects.url().text(), "http://origin.test/b");
  EXPECT_EQ(text_of(follower.fetch.upstream.fields),
            "Authorization: a|Cookie: b|Host: origin.test");
  follower.follow("Location: http://cdn.test/c");
  EXPECT_EQ(text_of(follower.fetch.upstream.fields), "Host: cdn.test");
}

TEST(Redirects, OnlyALocalServerMayLeadToAnother) {
  Follower follower;
  follower.follow("Location: /b");
  EXPECT_TRUE(follower.redirects.may_reach_local());
  UpstreamResponse local = arrived(302, "Location: http://second.test/");
  local.hop.address = Address::parse("127.0.0.1");
  follower.redirects.follow(local, follower.fetch.upstream);
  EXPECT_TRUE(follower.redirects.may_reach_local());
  follower.follow("Location: http://third.test/");
  EXPECT_FALSE(follower.redirects.may_reach_local());
  follower.redirects.follow(local, follower.fetch.upstream);
  EXPECT_FALSE(follower.redirects.may_reach_local());
}

TEST(Redirects, TheNinthIsTooMany) {
  Follower follower;
  for (int count = 0; count < 8; ++count) follower.follow("Location: /a");
  EXPECT_FALSE(follower.redirects.is_endless());
  follower.follow("Location: /a");
  EXPECT_TRUE(follower.redirects.is_endless());
}

TEST(Redirects, TheLastResponseIsNoMoreShareableThanTheRedirect) {
  struct Case {
    const char* asked;
    const char* redirect;
    const char* last;
    const char* result;
  };
  const std::vector<Case> cases{
      {"", "Location: /b", "Set-Cookie: a", "Set-Cookie: a"},
      {"", "Location: http://cdn.test/", "Set-Cookie: a", ""},
      {"", "Location: /b|Vary: Accept", "", "Vary: Accept"},
      {"", "Location: /b|Cache-Control: private", "", "Cache-Control: private"},
      {"Cookie: a", "Location: /b", "Surrogate-Control: max-age=9", "Cache-Control: private"},
      {"Authorization: a", "Location: /b", "CDN-Cache-Control: public", "Cache-Control: private"},
  };
  for (const auto& [asked, redirect, last, result] : cases) {
    Follower follower{asked};
    ASSERT_TRUE(follower.follow(redirect));
    EXPECT_EQ(follower.restricted(last), result);
  }
}

}  // namespace
}  // namespace dbdcm::cache
