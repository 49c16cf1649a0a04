#include "protocol/policy/balancer.hpp"

#include <gmock/gmock.h>

namespace dbdcm::policy {
namespace {

using testing::ElementsAre;

const Instant start{1h};

BackendSettings three(unsigned max_fails) {
  return {.backends = {{"a", 80}, {"b", 80}, {"c", 80}}, .max_fails = max_fails};
}

TEST(Balancer, TakesTurnsAmongThoseThatAreUp) {
  Balancer balancer{three(1)};
  EXPECT_THAT(balancer.choose(start, false), ElementsAre(0, 1, 2));
  EXPECT_THAT(balancer.choose(start, false), ElementsAre(1, 2, 0));
  EXPECT_TRUE(balancer.on_failure(2, start));
  EXPECT_THAT(balancer.choose(start, false), ElementsAre(0, 1, 2));
  EXPECT_THAT(balancer.choose(start, false), ElementsAre(1, 0, 2));
  EXPECT_THAT(balancer.choose(start, true), ElementsAre(0, 1));
}

TEST(Balancer, CountsFailuresWithinTheTimeout) {
  Balancer balancer{three(2)};
  EXPECT_FALSE(balancer.on_failure(0, start));
  EXPECT_FALSE(balancer.on_failure(0, start + 11s));
  EXPECT_FALSE(balancer.on_answer(0));
  EXPECT_TRUE(balancer.on_failure(0, start + 12s));
  EXPECT_FALSE(balancer.on_failure(0, start + 13s));
  EXPECT_TRUE(balancer.on_answer(0));
  EXPECT_FALSE(balancer.on_failure(0, start + 14s));
  EXPECT_FALSE(Balancer{three(0)}.on_failure(0, start));
}

TEST(Balancer, GivesOneTrialAfterEachTimeout) {
  Balancer balancer{three(1)};
  for (std::size_t i = 0; i < 3; ++i) balancer.on_failure(i, start + (i * 1s));
  EXPECT_THAT(balancer.choose(start + 9s, true), ElementsAre());
  EXPECT_THAT(balancer.choose(start + 10s, true), ElementsAre(0));
  EXPECT_THAT(balancer.choose(start + 10s, true), ElementsAre());
  EXPECT_THAT(balancer.choose(start + 10s, false), ElementsAre(1, 2, 0));
}

}  // namespace
}  // namespace dbdcm::policy
