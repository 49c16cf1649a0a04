#include "protocol/cache/clock_steps.hpp"

#include "support.hpp"

namespace dbdcm::cache {
namespace {

TEST(AgeAfterStep, TheTimeBetweenTwoReadingsIsNoStep) {
  EXPECT_EQ(clock_step(5s, 5s - 999ms), 0ms);
  EXPECT_EQ(clock_step(5s, 3s), -2s);
  EXPECT_EQ(clock_step(5s, 5s + 1h), 1h);
}

TEST(AgeAfterStep, AStepBackMakesNothingYounger) {
  const auto response = stored("Cache-Control: max-age=60", 100s);
  for (const Millis step : {Millis{-50s}, Millis{-1h}})
    EXPECT_EQ(age_after_step(*response, step, now + step).value().at(now + step), 100s);
}

TEST(AgeAfterStep, AStepForwardIsTimeThatHasPassed) {
  const auto response = stored("Cache-Control: max-age=60", 10s);
  EXPECT_FALSE(age_after_step(*response, 0ms, now));
  EXPECT_FALSE(age_after_step(*response, 1h, now + 1h));
}

TEST(AgeAfterStep, AResponseFromTheFutureIsStale) {
  const auto age_of_one_with = [](std::string_view lines) {
    return age_after_step(*stored(lines, -1h), 0ms, now).value().at(now);
  };
  EXPECT_EQ(age_of_one_with("Cache-Control: max-age=60"), 24h);
  EXPECT_EQ(age_of_one_with("Cache-Control: max-age=360000"), 100h);
}

}  // namespace
}  // namespace dbdcm::cache
