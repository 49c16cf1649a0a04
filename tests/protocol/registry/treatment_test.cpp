#include "protocol/cache/reuse.hpp"
#include "protocol/registry/plans.hpp"
#include "protocol/registry/support.hpp"

namespace dbdcm::registry {
namespace {

using http::now;
using http::Reuse;
using Type = Treatment::Type;

cache::StoredResponse stored(const Treatment& treatment, std::string_view lines, int status = 200,
                             bool from_sibling = false) {
  cache::UpstreamResponse response{.head = http::response(lines, status),
                                   .age = {.received = now, .initial = 1000h}};
  treatment.adopt(response);
  return {response.head, response.age, {}, {.from_sibling = from_sibling}};
}

TEST(Treatment, AFileLastsAndAnIndexCountsFromReceipt) {
  const Treatment file{.type = Type::file};
  EXPECT_EQ(file.judge(stored(file, "Cache-Control: no-store"), now + 9000h), Reuse::fresh);
  const Treatment index{.type = Type::index, .lifetime = 5s, .lifetime_without_validator = 10s};
  const cache::StoredResponse tagged = stored(index, R"(ETag: "1"|Cache-Control: max-age=600)");
  EXPECT_EQ(index.judge(tagged, now + 4s), Reuse::fresh);
  EXPECT_EQ(index.judge(tagged, now + 5s), Reuse::stale);
  EXPECT_EQ(index.judge(stored(index, ""), now + 9s), Reuse::fresh);
  EXPECT_EQ(file.judge(stored(file, "", 404), now + 1ms), Reuse::stale);
}

TEST(Treatment, WithNoLifetimeOnlyTheUpstreamsOwnLaterAnswerCounts) {
  const Treatment probe{.type = Type::probe};
  EXPECT_EQ(probe.judge(stored(probe, ""), now - 1ms), Reuse::fresh);
  EXPECT_EQ(probe.judge(stored(probe, ""), now + 1ms), Reuse::stale);
  EXPECT_EQ(probe.judge(stored(probe, "", 200, true), now - 1ms), Reuse::stale);
}

TEST(Treatment, OtherRequestsGetNeitherWhatIsGuardedNorAnIndex) {
  const auto judged = [](const Treatment& treatment, const cache::RoutedRequest& request) {
    return cache::judge(request, stored(treatment, ""), now, {});
  };
  const Treatment guarded{.type = Type::file, .is_guarded = true};
  EXPECT_EQ(judged({.type = Type::file}, {}), Reuse::fresh);
  EXPECT_EQ(judged({.type = Type::index}, {}), Reuse::forbidden);
  EXPECT_EQ(judged(guarded, {.takes_any_index = true}), Reuse::forbidden);
  EXPECT_EQ(
      judged(guarded, {.treatment = std::make_shared<Treatment>(Treatment{.type = Type::file})}),
      Reuse::forbidden);
  EXPECT_EQ(judged(guarded, {.takes_guarded = true}), Reuse::fresh);
  EXPECT_EQ(stored(guarded, "Cache-Control: public").head.fields.first("Cache-Control"), "private");
}

TEST(Treatment, NeitherTheUpstreamNorAPlainSiblingCanForgeItsMarks) {
  const Treatment guarded{.type = Type::probe, .is_guarded = true};
  EXPECT_FALSE(stored(guarded, "Dbdcm-Rule: registry=file", 302).head.fields.has("Dbdcm-Rule"));
  http::ResponseHead copy = http::response("Cache-Control: max-age=600");
  EXPECT_FALSE(guarded.adopt_copy(copy));
  const Treatment file{.type = Type::file, .digest = cache::ContentDigest::of("sha256", some_hex)};
  EXPECT_TRUE(file.adopt_copy(copy));
  EXPECT_EQ(cache::ContentDigest::demanded_by(copy.fields), file.digest);
}

TEST(Treatment, AnOutageIsNoDenialAndACredentialsApprovalEndsWithTheGrace) {
  Treatment probe{.type = Type::probe};
  const cache::StoredResponse record = stored(probe, "");
  const auto stands_in = [&](int status, Millis age) {
    return probe.may_stand_in(record, std::nullopt, status, now + age, 24h);
  };
  for (const int status : {429, 500, 503, 522}) EXPECT_TRUE(stands_in(status, 9000h)) << status;
  for (const int status : {401, 403, 404})
    EXPECT_TRUE(!stands_in(status, 1s) && probe.withdraws(record, status)) << status;
  probe.authorization = "Bearer a";
  EXPECT_TRUE(stands_in(503, 23h));
  EXPECT_FALSE(stands_in(503, 25h));
}

TEST(Treatment, OnlyACredentialThatCanBeRepeatedIsUnderstood) {
  for (const std::string_view lines : {"", "Authorization: Basic a", "Authorization: bare-token"})
    EXPECT_FALSE(has_foreign_credential(http::fields(lines))) << lines;
  for (const std::string_view lines :
       {"Authorization: NTLM a", "Authorization: AWS4-HMAC-SHA256 a", "Cookie: a", "Job-Token: a"})
    EXPECT_TRUE(has_foreign_credential(http::fields(lines))) << lines;
}

/// The expected values are those of b2sum, sha1sum, sha256sum and git hash-object.
TEST(ContentDigest, EachAlgorithmGivesItsKnownValue) {
  for (const std::string_view text :
       {"sha1:f572d396fae9206628714fb2ce00f72e94f2258f",
        "git-6:ce013625030ba8dba906f756967f9e9ca394464a",
        "sha256:5891b5b522d5df086d0ff0b110fbd9d21bb4fc7163af34d08286a2e846f6be03",
        "blake2b-256:93becc6e9882211c3ec3708c95bcd69baab7bb59c7f4bc84ce637b88a534b783"}) {
    cache::DigestCheck check{cache::ContentDigest::parse(text).value()};
    check.add("hel");
    EXPECT_FALSE(check.is_met());
    check.add("lo\n");
    EXPECT_EQ(check.value(), text);
  }
  for (const std::string_view text :
       {"", "sha256:", "sha256:abc", "md5:d41d8cd98f00b204e9800998ecf8427e"})
    EXPECT_FALSE(cache::ContentDigest::parse(text)) << text;
}

}  // namespace
}  // namespace dbdcm::registry
