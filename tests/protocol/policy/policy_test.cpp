#include <random>

#include <gmock/gmock.h>

#include "protocol/http/basic_auth.hpp"
#include "protocol/http/date.hpp"
#include "protocol/policy/access.hpp"
#include "protocol/policy/forwarded.hpp"
#include "protocol/policy/link_filter.hpp"
#include "protocol/policy/url_rules.hpp"

namespace dbdcm::policy {
namespace {

http::Url url(std::string_view text) {
  return *http::Url::parse(text);
}

UrlRule rule(std::string_view match, const FreshnessRule& freshness = {}) {
  UrlRule made{freshness};
  made.match = *Pattern::parse(match);
  return made;
}

TEST(Domain, ADotTakesInWhatIsBelowAndNoLookalike) {
  const Domain domain = Domain::parse(".Example.test.").value();
  EXPECT_TRUE(domain.contains("example.test") && domain.contains("a.b.example.test"));
  EXPECT_FALSE(domain.contains("badexample.test") || domain.contains("example.test.evil"));
  EXPECT_FALSE(Domain::parse("example.test")->contains("a.example.test"));
  EXPECT_FALSE(Domain::parse("http://example.test"));
  for (const auto* spelling : {"::ffff:192.0.2.1", "3221225985", "0xc0.0.2.1", "192.0.513"}) {
    EXPECT_TRUE(Domain::parse("192.0.2.1")->contains(spelling)) << spelling;
  }
}

TEST(AccessRules, TheFirstThatAppliesDecidesAndAnAllowClosesTheRest) {
  using Kind = AccessDecision::Kind;
  std::vector<AccessRule> rules{{.action = Action::deny, .except_ports = {{80, 443}}}};
  const auto decision = [&](std::uint16_t port, const std::string& user,
                            bool has_passwords = false) {
    return check_access(rules, has_passwords, {*Address::parse("192.0.2.1"), user}, "GET",
                        {"a.test", port})
        .kind;
  };
  EXPECT_EQ(decision(444, ""), Kind::denied);
  EXPECT_EQ(decision(443, ""), Kind::allowed);
  EXPECT_EQ(decision(443, "", true), Kind::needs_login);
  rules.push_back({.action = Action::allow, .users = {"one"}});
  EXPECT_EQ(decision(80, "one", true), Kind::allowed);
  EXPECT_EQ(decision(80, "two", true), Kind::denied);
  EXPECT_EQ(decision(22, "one", true), Kind::denied);
}

TEST(Login, EveryLengthSurvivesBase64) {
  EXPECT_EQ((http::Login{"Aladdin", "open sesame"}.to_field()),
            "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==");
  for (const std::string password : {"", "a", "a:", "a:\xc3\x9f"}) {
    const http::Login login{"user", password};
    EXPECT_EQ(http::Login::from_field(login.to_field()), login);
  }
  for (const auto* field :
       {"", "Basic", "Basic ====", "Basic dXNlcg==", "Bearer dTpw", "Basic dTpwAHg="}) {
    EXPECT_FALSE(http::Login::from_field(field)) << field;
  }
}

TEST(UrlRules, EachSettingComesFromTheFirstRuleThatHasIt) {
  std::vector rules{rule("/open/"), rule(R"(^http://(\w+)\.test/)"), rule("none")};
  rules[0].cache = true;
  rules[1].cache = false;
  rules[1].https = true;
  rules[1].drop_query = {"token"};
  const MatchedRulesPtr matched = *match_rules(rules, url("http://a.test/open/x?Token=1&tokens=2"));
  EXPECT_TRUE(matched->is_cached);
  EXPECT_EQ(matched->source, url("https://a.test/open/x?Token=1&tokens=2"));
  EXPECT_EQ(matched->key, url("https://a.test/open/x?tokens=2"));
  EXPECT_EQ(*key_of(rules, url("http://a.test/?token=1")), url("https://a.test/"));
  EXPECT_FALSE(*match_rules(rules, url("http://a.other/")));
  rules[1].key = "$1";
  EXPECT_THAT(match_rules(rules, url("http://a.test/")).error().message,
              testing::HasSubstr("makes a key that is refused"));
}

TEST(UrlRules, FreshnessFollowsTheStepsOfRefreshPattern) {
  const WallTime now{Seconds{1'800'000'000}};
  FreshnessRule pattern{.refresh_min = 10min, .refresh_percent = 50, .refresh_max = 2h};
  const auto lifetime = [&](std::optional<Millis> unchanged_for, std::string_view control = "") {
    http::ResponseHead head;
    if (unchanged_for) head.fields.add("Last-Modified", http::format_date(now - *unchanged_for));
    if (!control.empty()) head.fields.add("Cache-Control", control);
    (*match_rules(std::array{rule(".", pattern)}, url("http://a.test/")))->stamp(head, {}, now);
    return http::freshness_of(head, http::Role::proxy, now).lifetime;
  };
  EXPECT_EQ(lifetime({}), 10min);
  EXPECT_EQ(lifetime(2min), 1min);
  EXPECT_EQ(lifetime(24h), 2h);
  EXPECT_EQ(lifetime(24h, "max-age=5"), 5s);
  EXPECT_EQ(lifetime(24h, "max-age=86400"), 24h);
  pattern.override_expire = pattern.override_lastmod = true;
  EXPECT_EQ(lifetime(2min), 10min);
  EXPECT_EQ(lifetime(24h, "s-maxage=5"), 10min);
  EXPECT_EQ(lifetime(24h, "no-cache"), 0s);
}

TEST(Routes, NoSpellingOfTwoDotsLeavesAFolder) {
  for (const auto* path :
       {"/a/../b", "/a/..", "/a/%2E%2e/b", "/a/..%2fb", "/a\\..\\b", "/a/..;/b", "/a/..?b"})
    EXPECT_TRUE(climbs(path)) << path;
  for (const auto* path : {"/a..b/", "/a/.../b", "/a?/../", "/@scope%2fname", "/%2"})
    EXPECT_FALSE(climbs(path)) << path;
}

TEST(LinkFilter, GivesTheSameTextHoweverItIsCut) {
  const std::string text =
      R"(hhttps://a.test/x https://a.test/deep/y "https:\/\/a.test\/z" https://a.test.evil/ https://a.test/dee)";
  std::mt19937 random{1};
  for (int round = 0; round < 200; ++round) {
    LinkFilter filter{
        {{"https://a.test/deep/", "http://us/d/"}, {"https://a.test/", "http://us/"}}};
    std::string out;
    for (std::size_t at = 0, size = 0; at < text.size(); at += size)
      filter.pass(text.substr(at, size = random() % 20), out);
    ASSERT_EQ(out + filter.finish(),
              R"(hhttp://us/x http://us/d/y "http:\/\/us\/z" https://a.test.evil/ http://us/dee)");
  }
}

std::string behind(std::string_view sender, std::initializer_list<http::Field> lines) {
  http::Fields fields;
  for (const http::Field line : lines) fields.add(line.name, line.value);
  const std::array trusted{Network::parse("10.0.0.0/8").value()};
  std::string text;
  for (const auto& client : clients_behind(Address::parse(sender).value(), fields, trusted)) {
    text.append(text.empty() ? "" : " ").append(client ? client->text() : "?");
  }
  return text;
}

TEST(Forwarded, OnlyATrustedProxyIsBelievedAndOnlyForTheHopThatItSaw) {
  constexpr std::string_view xff = "X-Forwarded-For";
  EXPECT_EQ(behind("192.0.2.1", {{xff, "192.0.2.9"}}), "192.0.2.1");
  EXPECT_EQ(behind("10.0.0.1", {}), "10.0.0.1");
  EXPECT_EQ(behind("10.0.0.1", {{xff, "127.0.0.1, 192.0.2.9:4711, 10.0.0.2"}}), "192.0.2.9");
  EXPECT_EQ(behind("10.0.0.1", {{xff, "127.0.0.1"}, {xff, "2001:db8::1"}}), "2001:db8::1");
  EXPECT_EQ(behind("10.0.0.1", {{xff, "10.0.0.3, 10.0.0.2"}}), "10.0.0.3");
  EXPECT_EQ(behind("10.0.0.1", {{xff, "127.0.0.1, unknown"}}), "?");
  EXPECT_EQ(behind("10.0.0.1", {{xff, ""}}), "?");
}

TEST(Forwarded, EveryFieldThatNamesAClientCounts) {
  EXPECT_EQ(
      behind("10.0.0.1", {{"Forwarded", R"(for=127.0.0.1, proto=https;For="[2001:db8::1]:9")"},
                          {"X-Real-IP", "192.0.2.9"}}),
      "2001:db8::1 192.0.2.9");
  EXPECT_EQ(behind("10.0.0.1", {{"Forwarded", R"(for=127.0.0.1;x=", for=192.0.2.9)"}}), "?");
}

}  // namespace
}  // namespace dbdcm::policy
