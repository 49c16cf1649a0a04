#include <random>

#include <gmock/gmock.h>

#include "directory/digest.hpp"
#include "directory/hint_table.hpp"
#include "directory/replacement/residents.hpp"

namespace dbdcm {
namespace {

TEST(HintTable, ASetKeepsItsFourNewestAndReusesFreedPlaces) {
  static_assert(sizeof(Hint) == 16);
  HintTable table{sizeof(HintTable::Set)};
  for (const KeyHash key : {1, 2, 3, 4, 1, 5}) table.put({key, 10 * key});
  EXPECT_FALSE(table.find(2));
  table.erase(4);
  table.put({6, 60});
  for (const KeyHash key : {1, 3, 5, 6}) EXPECT_EQ(table.find(key), 10 * key);
  EXPECT_FALSE(table.find(0) || table.find(4));
}

TEST(Digest, KeysAndBitsAreSquids) {
  EXPECT_EQ(digest_key("http://origin.test:25080/a"),
            (DigestKey{0x4289ded9, 0xd73837e2, 0x633801a0, 0xdddd28e5}));
  CountingDigest ours;
  ours.add("http://origin.test:25080/a");
  const std::string bytes = *ours.bytes();
  EXPECT_EQ(bytes.substr(0, 22),
            std::string("\0\5\0\3\0\0\4\0\0\0\0\1\0\0\0\0\0\0\x8\0\x10\4", 22));
  constexpr unsigned bit = 0x4289ded9 % 16384;
  EXPECT_EQ(bytes.at(128 + (bit / 8)), 1 << (bit % 8));
}

TEST(Digest, CountersFollowAdditionsAndRemovalsThroughGrowth) {
  const auto url = [](int number) { return "http://a.test/" + std::to_string(number); };
  CountingDigest ours;
  for (int i = 0; i < 8000; ++i) ours.add(url(i / 2 * 2)), ours.add(url(i));
  for (int i = 0; i < 8000; i += 2) ours.remove(hash_text(url(i))), ours.remove(hash_text(url(i)));
  const Digest theirs = *Digest::parse(*ours.bytes());
  int false_hits = 0;
  for (int i = 0; i < 8000; i += 2) {
    ASSERT_TRUE(theirs.may_have(digest_key(url(i + 1))));
    false_hits += theirs.may_have(digest_key(url(i))) ? 1 : 0;
  }
  EXPECT_LT(false_hits, 10);
}

TEST(Digest, DamageIsRefusedOrHarmless) {
  const std::string good = *CountingDigest{}.bytes();
  EXPECT_FALSE(Digest::parse(good.substr(0, 128)) || Digest::parse(good.substr(0, 500)) ||
               Digest::parse(good + 'x'));
  EXPECT_THAT(Digest::parse(good.substr(0, 128) + std::string(2048, '\xff')).error().message,
              testing::HasSubstr("65%"));
  std::mt19937 random{1};
  for (int i = 0; i < 2000; ++i) {
    std::string bytes = good;
    bytes.at(random() % 24) = static_cast<char>(random());
    const auto digest = Digest::parse(bytes);
    ASSERT_FALSE(digest && digest->may_have(digest_key("http://a.test/")));
  }
}

TEST(Departures, VictimsAreAnnouncedAheadAndAnUnusedLoanNotAtAll) {
  Instant now;
  Residents residents{Replacement::lru};
  residents.announce_departures([&] { return now; });
  Departures& departures = *residents.departures();
  departures.expect_loan(2, 1h);
  departures.expect_loan(3, 1h);
  for (const KeyHash key : {1, 2, 3, 4, 5}) residents.put({key, 1});
  now += 1s;
  for (const KeyHash key : {3, 4, 5}) residents.touch(key);
  now += 1s;
  EXPECT_EQ(residents.evict(), 1);
  EXPECT_EQ(departures.victim_idle(), 1h + 2s);
  EXPECT_EQ(residents.evict(), 2);
  EXPECT_THAT(departures.take_news(),
              testing::ElementsAre(testing::FieldsAre(1, 2s), testing::FieldsAre(3, 1s)));
  residents.put({3, 1});
  residents.erase(4);
  EXPECT_EQ(residents.evict(), 5);
  EXPECT_EQ(residents.evict(), 3);
  EXPECT_FALSE(residents.evict());
}

}  // namespace
}  // namespace dbdcm
