// Seals and purges while wall clocks are set.
#include <gmock/gmock.h>

#include "protocol/icp/seal.hpp"
#include "protocol/mesh/purge_log.hpp"

namespace dbdcm::mesh {
namespace {

using icp::SealCheck;

constexpr WallTime noon{1'800'000'000s};

struct SteppedSeals : testing::Test {
  std::string sealed_at(WallTime time) {
    std::string datagram = icp::encode({0, 1, icp::PurgeAck{7}});
    sender.seal(datagram, {"a", "b"}, time);
    return datagram;
  }
  SealCheck check_at(WallTime time, const std::string& datagram) {
    return receiver.check(datagram, {"a", "b"}, window, time);
  }
  /// Sends more datagrams than a window remembers one by one.
  void expect_all(SealCheck verdict, WallTime at_sender, WallTime at_receiver) {
    for (Millis later = 1ms; later <= 100ms; ++later)
      ASSERT_EQ(check_at(at_receiver + later, sealed_at(at_sender + later + 1ms)), verdict);
  }

  icp::Sealer sender{{"key"}};
  icp::Sealer receiver{{"key"}};
  icp::ReplayWindow window;
};

TEST_F(SteppedSeals, AreValidAgainOnceTheClocksAgree) {
  WallTime time = noon;
  for (const Millis step : {Millis{1h}, Millis{-1h}}) {
    expect_all(SealCheck::valid, time, time);
    expect_all(SealCheck::clock_skew, time + 1s + step, time + 1s);
    expect_all(SealCheck::valid, time + 2s, time + 2s);
    expect_all(SealCheck::clock_skew, time + 3s, time + 3s + step);
    time += 4s;
  }
  expect_all(SealCheck::valid, time, time);
}

TEST_F(SteppedSeals, StayValidThroughASmallStep) {
  expect_all(SealCheck::valid, noon + 30s, noon);
  expect_all(SealCheck::valid, noon + 3s, noon + 3s);
}

TEST_F(SteppedSeals, StayValidWhenBothClocksStepAndAreStillNotReplayed) {
  WallTime time = noon;
  for (const Millis step : {Millis{1h}, Millis{-1h}}) {
    const std::string recorded = sealed_at(time);
    ASSERT_EQ(check_at(time, recorded), SealCheck::valid);
    expect_all(SealCheck::valid, time + step, time + step);
    EXPECT_EQ(check_at(time + 3s, recorded), SealCheck::replayed);
    expect_all(SealCheck::valid, time + 3s, time + 3s);
    time += 4s;
  }
}

TEST(PurgeTime, IsWhenThePurgeCameWhateverItsMakersClockSaid) {
  const Instant arrival = Instant{} + 5s;
  for (const Millis error : {Millis{1h}, Millis{-1h}}) {
    PurgeLog log;
    log.add({.id = log.new_id(noon + error, 1), .url = "http://a.test/"}, arrival);
    EXPECT_EQ(log.time_of_latest("http://a.test/", noon + 10s, arrival + 10s), noon);
    EXPECT_FALSE(log.time_of_latest("http://b.test/", noon, arrival));
    const PurgeLog saved = PurgeLog::load(log.save()).value();
    EXPECT_EQ(saved.time_of_latest("http://a.test/", noon, arrival), noon + error);
  }
}

}  // namespace
}  // namespace dbdcm::mesh
