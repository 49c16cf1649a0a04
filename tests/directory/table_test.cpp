#include "directory/table.hpp"

#include <map>
#include <set>

#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "directory/fillers.hpp"

namespace dbdcm {
namespace {

using testing::ElementsAre;
using testing::Field;
using testing::IsEmpty;
using testing::SizeIs;

constexpr Instant start{100s};
constexpr std::size_t one_bucket = 0;

std::vector<PeerId> peers_of(const std::vector<Holder>& holders) {
  std::vector<PeerId> peers(holders.size());
  std::ranges::transform(holders, peers.begin(), &Holder::peer);
  return peers;
}

DirectoryTable full_bucket(DirectoryPolicy policy) {
  DirectoryTable table{one_bucket, policy};
  for (KeyHash key = 0; key < DirectoryTable::bucket_entries; ++key) {
    table.add(key, {1, true}, start);
  }
  return table;
}

RC_GTEST_PROP(DirectoryTable, WithRoomItIsAMapOfSets, (const std::vector<std::uint16_t>& steps)) {
  constexpr unsigned keys = DirectoryTable::bucket_entries;
  DirectoryTable table{one_bucket, DirectoryPolicy::lru};
  std::map<KeyHash, std::set<PeerId>> model;
  for (const std::uint16_t step : steps) {
    const std::uint64_t draw = scramble(step);
    const KeyHash key = draw % keys;
    const PeerId peer = (draw >> 8U) % DirectoryTable::most_holders;
    const unsigned action = (draw >> 16U) % 8;
    if (action == 0) {
      table.remove_everywhere(peer);
      for (auto& entry : model) entry.second.erase(peer);
    } else if (action == 1) {
      table.use(key, peer, start);
    } else if (action < 4) {
      table.remove(key, peer);
      model[key].erase(peer);
    } else {
      table.add(key, {peer, action == 4}, start);
      model[key].insert(peer);
    }
    std::size_t entries = 0;
    for (KeyHash each = 0; each < keys; ++each) {
      RC_ASSERT(std::ranges::is_permutation(peers_of(table.peek(each, start)), model[each]));
      entries += model[each].empty() ? 0 : 1;
    }
    RC_ASSERT(table.size() == entries);
  }
}

TEST(DirectoryTable, ItsMemoryIsFixed) {
  DirectoryTable table{64 * 1024, DirectoryPolicy::lru};
  for (KeyHash key = 0; key < 50'000; ++key) table.add(scramble(key), {1, true}, start);
  EXPECT_EQ(table.bytes(), 64 * 1024);
  EXPECT_EQ(table.size(), 1024);
  EXPECT_THAT(table.peek(scramble(49'999), start), SizeIs(1));
}

TEST(DirectoryTable, LruForgetsTheLongestUnusedAndAPeekIsNoUse) {
  DirectoryTable table = full_bucket(DirectoryPolicy::lru);
  table.use(0, 1, start);
  table.peek(1, start);
  table.add(99, {1, true}, start);
  EXPECT_THAT(table.peek(0, start), SizeIs(1));
  EXPECT_THAT(table.peek(1, start), IsEmpty());
}

TEST(DirectoryTable, LfuKeepsAPopularKeyThroughAScan) {
  for (const DirectoryPolicy policy : {DirectoryPolicy::lfu, DirectoryPolicy::lru}) {
    DirectoryTable table = full_bucket(policy);
    table.use(0, 1, start);
    for (KeyHash key = 100; key < 200; ++key) table.add(key, {1, true}, start);
    EXPECT_THAT(table.peek(0, start), SizeIs(policy == DirectoryPolicy::lfu ? 1 : 0));
  }
}

TEST(DirectoryTable, LfuForgetsOldPopularity) {
  DirectoryTable table = full_bucket(DirectoryPolicy::lfu);
  for (int i = 0; i < 200; ++i) table.use(0, 1, start);
  for (KeyHash i = 0; i < 10'000; ++i) table.use(1 + (i % 7), 1, start);
  table.add(99, {1, true}, start);
  EXPECT_THAT(table.peek(0, start), IsEmpty());
}

TEST(DirectoryTable, HoldersTakeTurns) {
  DirectoryTable table{one_bucket, DirectoryPolicy::lru};
  for (const PeerId peer : {1, 2, 3}) table.add(7, {peer, true}, start);
  EXPECT_THAT(peers_of(table.use(7, 2, start)), ElementsAre(1, 2, 3));
  EXPECT_THAT(peers_of(table.use(7, 2, start)), ElementsAre(3, 1, 2));
  EXPECT_THAT(peers_of(table.use(7, 2, start)), ElementsAre(2, 3, 1));
}

TEST(DirectoryTable, AnAskerSettlesWithTimeOrByConfirming) {
  DirectoryTable table{one_bucket, DirectoryPolicy::lru};
  table.add(7, {1, false}, start);
  table.add(7, {2, false}, start);
  table.add(7, {2, true}, start);
  const Instant later = start + DirectoryTable::settling_time;
  EXPECT_THAT(table.peek(7, later - 1ms), ElementsAre(Holder{1, false}, Holder{2, true}));
  EXPECT_THAT(table.peek(7, later), ElementsAre(Holder{1, true}, Holder{2, true}));
}

TEST(DirectoryTable, ACrowdOfAskersLeavesRealHoldersListed) {
  DirectoryTable table{one_bucket, DirectoryPolicy::lru};
  for (PeerId peer = 0; peer < 50; ++peer) table.add(7, {peer, peer < 2}, start);
  EXPECT_THAT(peers_of(table.peek(7, start)), ElementsAre(0, 1, 44, 45, 46, 47, 48, 49));
}

TEST(DirectoryTable, AFullEntryOfRealHoldersForgetsTheOldest) {
  DirectoryTable table{one_bucket, DirectoryPolicy::lru};
  for (PeerId peer = 0; peer < 9; ++peer) table.add(7, {peer, true}, start);
  EXPECT_THAT(peers_of(table.peek(7, start)), ElementsAre(1, 2, 3, 4, 5, 6, 7, 8));
}

auto by(PeerId peer) {
  return Field(&FillerMark::peer, peer);
}

TEST(FillerTable, HasOneMarkForEachVariant) {
  FillerTable table{one_bucket};
  EXPECT_THAT(table.marks(0), IsEmpty());
  table.put({7, 0, 1, false, start + 9s});
  table.put({7, 5, 2, false, start});
  table.put({7, 0, 3, false, start});
  table.put({8, 0, 4, false, start});
  EXPECT_THAT(table.marks(7), testing::UnorderedElementsAre(by(2), by(3)));
}

TEST(FillerTable, OnlyTheFillerEndsItsMark) {
  FillerTable table{one_bucket};
  table.put({7, 0, 1, false, start});
  table.put({8, 0, 2, false, start});
  table.remove(7, 0, 2);
  table.remove(7, 5, 1);
  table.remove_everywhere(2);
  EXPECT_THAT(table.marks(7), ElementsAre(by(1)));
  EXPECT_THAT(table.marks(8), IsEmpty());
  table.remove(7, 0, 1);
  EXPECT_THAT(table.marks(7), IsEmpty());
}

TEST(FillerTable, AFullBucketForgetsTheMarkThatEndsFirst) {
  FillerTable table{one_bucket};
  const std::size_t room = table.bytes() / sizeof(FillerMark);
  for (KeyHash key = 0; key <= room; ++key)
    table.put({key, 0, 1, false, key == 3 ? start : start + 1s});
  for (KeyHash key = 0; key <= room; ++key) EXPECT_THAT(table.marks(key), SizeIs(key == 3 ? 0 : 1));
}

}  // namespace
}  // namespace dbdcm
