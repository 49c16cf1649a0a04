#include "protocol/cache/store_decision.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "support.hpp"

namespace dbdcm::cache {
namespace {

constexpr StoreLimits small_store{.largest_body = 1000};
constexpr BodyState whole_body{.length = 100, .bytes_present = 100, .runs = 1};
constexpr BodyState half_body{.length = 100, .bytes_present = 50, .runs = 1};
constexpr std::string_view version_1 = "ETag: \"1\"|Cache-Control: max-age=60";
constexpr std::string_view version_2 = "ETag: \"2\"|Cache-Control: max-age=60";

/// The decision as a few words, such as "store share 0-100".
std::string summary(const StoreDecision& decision) {
  std::vector<std::string> words;
  if (decision.uncacheable) words.emplace_back(http::uncacheable_names[*decision.uncacheable]);
  if (decision.is_storable) words.emplace_back("store");
  if (decision.is_shareable) words.emplace_back("share");
  if (decision.uses_base_body) words.emplace_back("in-base");
  if (const auto range = decision.range) {
    const bool is_open = range->end == http::open_end;
    words.push_back(fmt::format("{}-{}", range->begin, is_open ? "" : std::to_string(range->end)));
  }
  if (decision.drops_base) words.emplace_back("drop-base");
  if (decision.reveals_change) words.emplace_back("tell-mesh");
  if (decision.is_hit_for_pass.value_or(false)) words.emplace_back("pass");
  return fmt::format("{}", fmt::join(words, " "));
}

FetchRequest revalidation(std::string_view asked = "") {
  FetchRequest fetch = fetch_for(asked);
  fetch.base = stored(version_1, 10s);
  return fetch;
}

FetchRequest second_half() {
  FetchRequest fetch = revalidation();
  fetch.gap = {.begin = 50, .end = 100};
  return fetch;
}

struct StorageCase {
  const char* asked;
  UpstreamResponse response;
  const char* decision;
};

TEST(StoreDecision, ForAMiss) {
  const std::uint64_t huge = window_trail + 1;
  const std::vector<StorageCase> cases{
      {"", arrived(200, version_1, 100), "store share 0-100"},
      {"", arrived(200, version_1), "store share 0-"},
      {"", arrived(200, version_1, 1000), "store share 0-1000"},
      {"", arrived(200, version_1, 1001), "share 0-1001"},
      {"", arrived(200, version_1, huge), "share 0-8388609"},
      {"", arrived(200, "Cache-Control: max-age=60", huge), "0-8388609"},
      {"", arrived(200, "ETag: \"1\"|Cache-Control: no-cache", 5), "store share 0-5 pass"},
      {"", arrived(200, "Cache-Control: no-store", 5), "no-store 0-5 pass"},
      {"", arrived(503, "", 5), "no-freshness 0-5"},
      {"Authorization: a", arrived(200, version_1, 5), "authorized 0-5"},
      {"", arrived(206, "Cache-Control: max-age=9|Content-Range: bytes 5-9/20"),
       "store share 5-10"},
      {"", arrived(206, "Cache-Control: max-age=9|Content-Range: bytes 5-9/20", 6),
       "odd-range 0-6"},
      {"", arrived(206, version_1, 5), "odd-range 0-5"},
  };
  for (const auto& [asked, response, decision] : cases) {
    EXPECT_EQ(summary(decide_storage(fetch_for(asked), {}, response, small_store)), decision)
        << text_of(response.head.fields);
  }
}

TEST(StoreDecision, ForARevalidation) {
  const char* reload = "Cache-Control: no-cache";
  const std::vector<StorageCase> cases{
      {"", arrived(304, ""), "store share in-base"},
      {"", arrived(304, "Cache-Control: no-store"), "in-base drop-base pass"},
      {"", arrived(200, version_2, 5), "store share 0-5"},
      {"", arrived(200, version_2, 1001), "share 0-1001 drop-base"},
      {"", arrived(404, "", 5), "no-freshness 0-5 drop-base pass"},
      {"", arrived(403, "", 5), "no-freshness 0-5 pass"},
      {"", arrived(500, version_2, 5), "status 0-5"},
      {"Authorization: a", arrived(200, version_2, 5), "authorized 0-5"},
      {reload, arrived(200, version_2, 5), "store share 0-5 tell-mesh"},
      {reload, arrived(200, version_1, 100), "store share 0-100"},
  };
  for (const auto& [asked, response, decision] : cases) {
    EXPECT_EQ(summary(decide_storage(revalidation(asked), whole_body, response, small_store)),
              decision)
        << response.head.status << ' ' << text_of(response.head.fields);
  }
}

TEST(StoreDecision, ForAGap) {
  const std::vector<std::pair<UpstreamResponse, const char*>> cases{
      {arrived(206, "ETag: \"1\"|Content-Range: bytes 50-99/100"), "store share in-base 50-100"},
      {arrived(200, version_1), "store share in-base 0-100"},
      {arrived(200, version_2, 70), "store share 0-70"},
      {arrived(206, "ETag: \"2\"|Content-Range: bytes 50-99/100"), "odd-range 0- drop-base"},
      {arrived(206, "ETag: \"1\"|Content-Range: bytes 60-99/100"), "odd-range 0- drop-base"},
      {arrived(206, "ETag: \"1\"|Content-Range: bytes 50-99/200"), "odd-range 0- drop-base"},
      {arrived(416, ""), "odd-range 0- drop-base"},
  };
  for (const auto& [response, decision] : cases) {
    EXPECT_EQ(summary(decide_storage(second_half(), half_body, response, small_store)), decision)
        << text_of(response.head.fields);
  }
}

TEST(StoreDecision, APartJoinsTheBaseOnlyIfTheBodyCanTakeIt) {
  const auto joins = [](const BodyState& body, const StoreLimits& limits) {
    const auto part = arrived(206, "ETag: \"1\"|Content-Range: bytes 50-99/100");
    const StoreDecision decision = decide_storage(second_half(), body, part, limits);
    EXPECT_TRUE(decision.is_shareable);
    EXPECT_EQ(decision.is_storable, decision.uses_base_body);
    return decision.uses_base_body;
  };
  EXPECT_TRUE(joins(half_body, {.largest_body = 100}));
  EXPECT_FALSE(joins(half_body, {.largest_body = 99}));
  EXPECT_FALSE(joins(half_body, {.largest_body = 100, .wants_copy = false}));
  EXPECT_FALSE(joins(half_body, {.largest_body = 100, .has_disk = true}));
  EXPECT_TRUE(joins({.length = 100, .is_in_file = true}, {.largest_body = 100, .has_disk = true}));
  EXPECT_FALSE(joins({.length = 100, .runs = 4096}, small_store));
  EXPECT_FALSE(joins({.length = 100, .is_abandoned = true}, small_store));
  EXPECT_FALSE(joins({.bytes_present = 50}, small_store));
}

TEST(StoreDecision, A304DoesNotReviveAnAbandonedBody) {
  EXPECT_EQ(summary(decide_storage(revalidation(), {.is_abandoned = true}, arrived(304, ""),
                                   small_store)),
            "in-base");
}

TEST(StoreDecision, APartIsKeptAsA200WithoutTheFirstClientsFields) {
  const auto part = arrived(
      206, "Cache-Control: max-age=9|Content-Range: bytes 0-4/20|Content-Length: 5|Set-Cookie: a");
  const StoreDecision decision = decide_storage(fetch_for(""), {}, part, small_store);
  EXPECT_EQ(decision.response.head.status, 200);
  EXPECT_EQ(decision.total, 20U);
  EXPECT_EQ(text_of(decision.response.head.fields), "Cache-Control: max-age=9");
  EXPECT_EQ(text_of(decision.personal), "Set-Cookie: a");
}

TEST(StoreDecision, AGatewaysRedirectToHttpsVariesOnTheScheme) {
  const auto redirect = arrived(301, "Location: https://origin.test/|Cache-Control: max-age=9");
  const auto varies_on = [&](http::Role role) {
    return decide_storage(fetch_for("", role), {}, redirect, small_store).response.variant.names;
  };
  EXPECT_THAT(varies_on(http::Role::gateway), ElementsAre("x-forwarded-proto"));
  EXPECT_THAT(varies_on(http::Role::proxy), IsEmpty());
}

TEST(StoreDecision, RemembersWhatMayHaveComeFromALocalAddress) {
  const auto source_of = [](const Hop& hop, bool may_reach_local) {
    FetchRequest fetch = fetch_for("");
    fetch.may_reach_local = may_reach_local;
    UpstreamResponse response = arrived(200, version_1);
    response.hop = hop;
    return decide_storage(fetch, {}, response, small_store).response.source;
  };
  using enum Hop::Kind;
  EXPECT_TRUE(source_of({origin, "", Address::parse("127.0.0.1")}, true).from_local_address);
  EXPECT_FALSE(source_of({origin, "", Address::parse("192.0.2.1")}, true).from_local_address);
  EXPECT_TRUE(source_of({parent}, true).from_local_address);
  EXPECT_FALSE(source_of({sibling}, false).from_local_address);
  EXPECT_TRUE(source_of({member}, false).from_sibling);
  EXPECT_FALSE(source_of({parent}, false).from_sibling);
}

TEST(StoreDecision, APushMustNotExceedItsOffer) {
  FetchRequest fetch = fetch_for("");
  EXPECT_FALSE(exceeds_offer(fetch, arrived(200, "")));
  fetch.push = mesh::AcceptedPush{.offer = {.object_info = {.size = 100}}};
  EXPECT_FALSE(exceeds_offer(fetch, arrived(200, "", 100)));
  EXPECT_TRUE(exceeds_offer(fetch, arrived(200, "", 101)));
  EXPECT_TRUE(exceeds_offer(fetch, arrived(200, "")));
}

TEST(StoreDecision, AnAnswerToHeadRenewsOrOutdatesTheStoredResponse) {
  const auto effect_of = [](std::string_view lines) -> std::string {
    const HeadUpdate update =
        update_from_head(fetch_for(""), *stored(version_1, 90s), 100, arrived(200, lines), false);
    if (!update.renewed) return update.is_outdated ? "outdated" : "none";
    EXPECT_EQ(update.renewed->fresh_until(), now + 60s);
    EXPECT_FALSE(update.renewed->head.fields.has("Set-Cookie"));
    return "renewed";
  };
  EXPECT_EQ(effect_of("ETag: \"1\"|Content-Length: 100|Set-Cookie: a"), "renewed");
  EXPECT_EQ(effect_of("ETag: \"2\""), "outdated");
  EXPECT_EQ(effect_of("ETag: \"1\"|Content-Length: 99"), "outdated");
  EXPECT_EQ(effect_of(""), "none");
  EXPECT_EQ(effect_of("ETag: \"1\"|Cache-Control: private"), "none");
  EXPECT_EQ(effect_of("ETag: \"1\"|Vary: Accept"), "none");
}

}  // namespace
}  // namespace dbdcm::cache
