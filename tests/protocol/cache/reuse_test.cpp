#include "protocol/cache/reuse.hpp"

#include "support.hpp"

namespace dbdcm::cache {
namespace {

using http::Reuse;

constexpr std::string_view for_a_minute = "Cache-Control: max-age=60";

TEST(Reuse, ARuleOrAPossiblePurgeMakesAFreshResponseStale) {
  FetchRequest request = fetch_for("");
  const auto response = stored(for_a_minute, 30s);
  EXPECT_EQ(judge(request, *response, now, now - 31s), Reuse::fresh);
  EXPECT_EQ(judge(request, *response, now, now - 30s), Reuse::stale);
  EXPECT_EQ(judge(request, *response, now + 30s, {}), Reuse::stale);
  add_rule(request).freshness.lifetime = 31s;
  EXPECT_EQ(judge(request, *response, now, {}), Reuse::fresh);
  EXPECT_EQ(judge(request, *response, now + 1s, {}), Reuse::stale);
  EXPECT_EQ(judge(fetch_for("Authorization: a"), *response, now, now), Reuse::forbidden);
}

TEST(Reuse, WhatCameFromALocalAddressIsOnlyForThoseWhoMayReachOne) {
  FetchRequest request = fetch_for("");
  const auto response = stored(for_a_minute, 0s, {.from_local_address = true});
  EXPECT_EQ(judge(request, *response, now, {}), Reuse::forbidden);
  request.may_reach_local = true;
  EXPECT_EQ(judge(request, *response, now, {}), Reuse::fresh);
}

TEST(Reuse, AStaleResponseCoversAnOutageButNotARefusal) {
  const Failure down{.kind = Failure::Kind::connection_refused};
  struct Case {
    std::string_view response;
    std::optional<Failure> failure;
    int status;
    Seconds grace;
    bool is_served;
  };
  const std::vector<Case> cases{
      {for_a_minute, down, 0, 60s, true},
      {for_a_minute, down, 0, 10s, false},
      {for_a_minute, Failure{.kind = Failure::Kind::no_descriptors}, 0, 60s, true},
      {for_a_minute, Failure{.kind = Failure::Kind::address_prohibited}, 0, 60s, false},
      {for_a_minute, {}, 503, 60s, true},
      {for_a_minute, {}, 404, 60s, false},
      {for_a_minute, {}, 500, 60s, false},
      {"Cache-Control: max-age=60, stale-if-error=60", {}, 500, 0s, true},
      {"Cache-Control: max-age=60, must-revalidate", down, 0, 60s, false},
  };
  for (const auto& [response, failure, status, grace, is_served] : cases) {
    EXPECT_EQ(may_serve_stale(fetch_for(""), *stored(response, 90s), failure, status, now, grace),
              is_served)
        << response << ' ' << status;
  }
}

TEST(Reuse, PersonalRequestsAreNotShared) {
  for (const std::string_view lines :
       {"", "Authorization: a", "Cache-Control: no-store", "Accept: text/event-stream"}) {
    const FetchRequest fetch = fetch_for(lines);
    EXPECT_EQ(is_worth_sharing(fetch, fetch.fields), lines.empty()) << lines;
  }
}

TEST(Reuse, ARequestWaitsOnlyForAFetchThatCouldAnswerIt) {
  FetchRequest open = fetch_for("Accept-Language: en");
  FetchRequest wanted = fetch_for("Accept-Language: fr");
  EXPECT_FALSE(may_collapse(open, wanted, {}));
  open.shared = true;
  EXPECT_TRUE(may_collapse(open, wanted, {}));
  EXPECT_FALSE(may_collapse(open, wanted, {"accept-language"}));
  EXPECT_FALSE(may_collapse(open, fetch_for("", http::Role::gateway), {}));

  wanted.from_member = true;
  EXPECT_FALSE(may_collapse(open, wanted, {}));
  open.from_member = true;
  EXPECT_TRUE(may_collapse(open, wanted, {}));

  open.gap = {.begin = 10, .end = 20};
  EXPECT_FALSE(may_collapse(open, wanted, {}));
  wanted.gap = {.begin = 19, .end = 30};
  EXPECT_TRUE(may_collapse(open, wanted, {}));
  wanted.gap = {.begin = 20, .end = 30};
  EXPECT_FALSE(may_collapse(open, wanted, {}));
}

}  // namespace
}  // namespace dbdcm::cache
