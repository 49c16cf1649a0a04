#include <fmt/format.h>
#include <fmt/ranges.h>
#include <gmock/gmock.h>

#include "protocol/icp/seal.hpp"
#include "protocol/mesh/purge_log.hpp"

namespace dbdcm::mesh {
namespace {

PurgeLog log_of(icp::PurgeId first, icp::PurgeId last, icp::PurgeId without = 0,
                Duration age = PurgeLog::retention) {
  PurgeLog log;
  for (icp::PurgeId id = first; id <= last; ++id) {
    if (id != without) log.add({id, id % 2 == 0, "http://a.test/" + std::to_string(id)}, Instant{});
  }
  log.trim(Instant{} + age);
  return log;
}

/// Reads the other's pages off the wire. Returns whether nothing was out of reach.
bool pull(PurgeLog& ours, const PurgeLog& theirs) {
  bool complete = true;
  for (icp::PurgePage page{.more = true}; page.more;) {
    const std::string datagram =
        icp::encode({0, 1, theirs.page(page.purges.empty() ? 0 : page.purges.back().id)});
    EXPECT_LE(datagram.size(), 1100);
    page = std::get<icp::PurgePage>(icp::decode(datagram)->body);
    complete &= ours.forget_up_to(page.horizon);
    for (const icp::Purge& purge : page.purges) ours.add(purge, Instant{});
  }
  return complete;
}

TEST(PurgeLog, CatchesUpWhileTheOtherReachesBack) {
  const PurgeLog theirs = log_of(1, 2000);
  for (PurgeLog ours : {log_of(1, 976), log_of(1, 1999), log_of(1, 2000, 1500)}) {
    EXPECT_NE(ours.digest(), theirs.digest());
    EXPECT_TRUE(pull(ours, theirs));
    EXPECT_EQ(ours.save(), theirs.save());
  }
}

TEST(PurgeLog, KnowsWhenItHasMissedWhatTheOtherForgot) {
  const PurgeLog theirs = log_of(1, 2000);
  for (PurgeLog ours : {PurgeLog{}, log_of(1, 975), log_of(1, 1500, 900)}) {
    EXPECT_FALSE(pull(ours, theirs));
    EXPECT_EQ(ours.digest(), theirs.digest());
  }
}

TEST(PurgeLog, ReachesFurtherBackDuringAStormWithinItsMemory) {
  PurgeLog ours = log_of(1, 20'000, 7, 1s);
  EXPECT_TRUE(pull(ours, log_of(1, 20'000, 0, 1s)));
  EXPECT_EQ(ours.digest(), log_of(1, 20'000).digest());
  EXPECT_EQ(ours.save(), log_of(1, 20'000).save());

  const PurgeLog flooded = log_of(1, 100'000, 0, 1s);
  EXPECT_GT(flooded.page(0).horizon.id, 50'000);
  EXPECT_EQ(flooded.latest_for("http://a.test/1"), 0);
}

TEST(PurgeLog, LosesNothingToOneThatLags) {
  PurgeLog ours = log_of(1, 3000);
  EXPECT_TRUE(pull(ours, log_of(1, 1500)));
  EXPECT_EQ(ours.save(), log_of(1, 3000).save());
}

TEST(PurgeLog, FindsTheLatestPurgeOfAUrl) {
  const PurgeLog log = log_of(1, 21);
  EXPECT_EQ(log.latest_for("http://a.test/21"), 21);
  EXPECT_EQ(log.latest_for("http://a.test/213"), 2);
  EXPECT_EQ(log.latest_for("http://a.test/31"), 0);
}

TEST(PurgeLog, NewIdIsAboveAllEvenIfTheClockIsBehind) {
  PurgeLog log;
  const icp::PurgeId first = log.new_id(WallTime{1000s}, UINT32_MAX);
  log.add({first}, Instant{});
  EXPECT_EQ(PurgeLog::time_of(first), WallTime{1000s});
  EXPECT_GT(log.new_id(WallTime{1s}, 0), first);
}

TEST(PurgeLog, SurvivesSaving) {
  const std::string saved = log_of(1, 1100).save();
  EXPECT_EQ(PurgeLog::load(saved).value().digest(), log_of(1, 1100).digest());
  EXPECT_FALSE(PurgeLog::load(saved.substr(0, saved.size() - 1)));
}

TEST(Seal, MatchesAnIndependentlyComputedVector) {
  std::string datagram = icp::encode({0, 1, icp::PurgeAck{7}});
  icp::Sealer{{"key"}}.seal(datagram, {"a", "b"}, WallTime{1s});
  EXPECT_EQ(
      fmt::format("{:02x}",
                  fmt::join(std::vector<unsigned char>(datagram.begin(), datagram.end()), "")),
      "140200460000000000410000000000010000000002000000000000000007"
      "00000000000f4240"
      "fbd09f762d76b50b42df5b96628bda005eec98f353b5a3f973ff5b254d22e69b");
}

TEST(Seal, ReplayWindowAdmitsEachStampOnceInAnyNearOrder) {
  icp::ReplayWindow window;
  for (std::uint64_t stamp = 2; stamp <= 200; stamp += 2) EXPECT_TRUE(window.admit(stamp));
  EXPECT_TRUE(window.admit(151));
  for (const std::uint64_t stamp : {151U, 200U, 2U, 3U}) EXPECT_FALSE(window.admit(stamp));
}

}  // namespace
}  // namespace dbdcm::mesh
