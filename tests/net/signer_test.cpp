#include "net/signer.hpp"

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "net/authority.hpp"

namespace dbdcm::net {
namespace {

using testing::HasSubstr;

struct Signing : testing::Test {
  const WallTime now{Seconds{1'800'000'000}};
  const std::array<policy::Domain, 2> hosts{*policy::Domain::parse(".a.test"),
                                            *policy::Domain::parse("fd00::1")};
  const NewAuthority authority = *make_authority(hosts, now);
  const std::shared_ptr<Signer> signer = *Signer::parse(authority.signer, now);
};

TEST_F(Signing, ALeafIsKeptAndThenRenewedWhileItIsStillGood) {
  const LeafPtr first = *signer->leaf_for("a.test", now);
  EXPECT_EQ(*signer->leaf_for("a.test", now + 1h), first);
  const WallTime later = now + Signer::renewal_age;
  EXPECT_GT(not_after(first->certificate), later + 24h);
  EXPECT_GT(not_after((*signer->leaf_for("a.test", later))->certificate),
            not_after(first->certificate));
}

TEST_F(Signing, NoLeafOutlivesTheSigner) {
  EXPECT_EQ(not_after((*signer->leaf_for("a.test", authority.expires - 1h))->certificate),
            authority.expires);
  EXPECT_THAT(signer->leaf_for("a.test", authority.expires).error().message, HasSubstr("expired"));
  EXPECT_THAT(Signer::parse(authority.signer, now - 100h).error().message,
              HasSubstr("not valid before"));
}

TEST_F(Signing, TheLeafThatWasUsedLongestAgoMakesRoom) {
  const LeafPtr busy = *signer->leaf_for("busy.a.test", now);
  const LeafPtr idle = *signer->leaf_for("idle.a.test", now);
  for (std::size_t i = 1; i < Signer::most_leaves; ++i) {
    ASSERT_EQ(*signer->leaf_for("busy.a.test", now), busy);
    ASSERT_TRUE(signer->leaf_for(fmt::format("h{}.a.test", i), now));
  }
  EXPECT_NE(*signer->leaf_for("idle.a.test", now), idle);
}

TEST_F(Signing, NothingIsIssuedOutsideTheConstraints) {
  EXPECT_TRUE(signer->leaf_for("fd00::1", now));
  for (const char* host : {"ba.test", "test", "fd00::2", "10.0.0.1"})
    EXPECT_THAT(signer->leaf_for(host, now).error().message, HasSubstr("do not cover")) << host;
  EXPECT_FALSE(signer->check(*policy::Domain::parse(".b.a.test"), now));
  EXPECT_TRUE(signer->check(*policy::Domain::parse(".test"), now));
}

TEST_F(Signing, AFileWithoutItsOwnKeyIsRefused) {
  EXPECT_THAT(Signer::parse("text", now).error().message, HasSubstr("no certificate"));
  EXPECT_THAT(Signer::parse(authority.trust + authority.signer, now).error().message,
              HasSubstr("does not belong"));
}

}  // namespace
}  // namespace dbdcm::net
