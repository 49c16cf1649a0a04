#include <list>
#include <map>
#include <random>
#include <set>

#include <gmock/gmock.h>

#include "directory/replacement/residents.hpp"

namespace dbdcm {
namespace {

/// Each policy as its definition reads, on one list in order of age.
class Model {
 public:
  struct Member : Resident {
    double value = 0;
    bool in_main = false;
  };

  explicit Model(Replacement policy) : policy_{policy} {}
  const std::list<Member>& members() const { return members_; }

  void put(const Resident& resident) {
    if (find(resident.key) == members_.end()) {
      // To S3-FIFO an arrival is not a use.
      members_.push_back({resident, policy_ == Replacement::s3_fifo ? -1.0 : 0.0});
    }
    static_cast<Resident&>(*find(resident.key)) = resident;
    touch(resident.key);
  }

  void touch(KeyHash key) {
    const auto member = find(key);
    if (member == members_.end()) return;
    switch (policy_) {
      case Replacement::lru: break;
      case Replacement::lfu: ++member->value; break;
      case Replacement::greedy_dual:
        member->value = member->cost / static_cast<float>(member->size);
        break;
      case Replacement::s3_fifo: member->value = std::min(3.0, member->value + 1); return;
    }
    members_.splice(members_.end(), members_, member);
  }

  void erase(KeyHash key) {
    members_.remove_if([key](const Member& member) { return member.key == key; });
  }

  std::optional<KeyHash> evict() {
    if (members_.empty()) return std::nullopt;
    const Member victim = policy_ == Replacement::s3_fifo
                              ? first_unused()
                              : *std::ranges::min_element(members_, {}, &Member::value);
    erase(victim.key);
    if (policy_ == Replacement::greedy_dual) {
      for (Member& member : members_) member.value -= victim.value;
    }
    return victim.key;
  }

 private:
  std::list<Member>::iterator find(KeyHash key) {
    return std::ranges::find(members_, key, &Member::key);
  }

  Member first_unused() {
    for (;;) {
      std::uint64_t small = 0;
      std::uint64_t all = 0;
      for (const Member& member : members_) {
        all += member.size;
        small += member.in_main ? 0 : member.size;
      }
      const auto oldest = std::ranges::find(members_, small * 10 < all, &Member::in_main);
      if (oldest->value == 0) return *oldest;
      oldest->value = oldest->in_main ? oldest->value - 1 : 0;
      oldest->in_main = true;
      members_.splice(members_.end(), members_, oldest);
    }
  }

  Replacement policy_;
  std::list<Member> members_;
};

class Policy : public testing::TestWithParam<Replacement> {
 protected:
  Residents residents{GetParam()};
};

TEST_P(Policy, EvictsAsItsModelDoes) {
  Model model{GetParam()};
  std::mt19937 random{1};
  // An evicted key never returns, since the model has no ghosts.
  std::array<KeyHash, 64> keys{};
  KeyHash next_key = 0;
  for (KeyHash& key : keys) key = ++next_key;
  for (int step = 0; step < 10'000; ++step) {
    const KeyHash key = keys[random() % keys.size()];
    const auto action = random() % 10;
    if (action < 5) {
      // Powers of two keep GreedyDual's sums exact.
      const Resident resident{key, 1U << (random() % 8), random() % 2 == 0 ? 1.F : 8.F};
      residents.put(resident);
      model.put(resident);
    } else if (action < 7) {
      residents.touch(key);
      model.touch(key);
    } else if (action == 7) {
      residents.erase(key);
      model.erase(key);
    } else {
      const auto victim = residents.evict();
      ASSERT_EQ(victim, model.evict()) << "at step " << step;
      std::ranges::replace(keys, victim.value_or(0), ++next_key);
    }
    std::uint64_t bytes = 0;
    for (const Resident& member : model.members()) bytes += member.size;
    ASSERT_EQ(residents.bytes(), bytes);
    ASSERT_EQ(residents.size(), model.members().size());
  }
}

TEST_P(Policy, SlotsAreStableAndReused) {
  const Slot first = residents.put({10, 1});
  const Slot second = residents.put({20, 2});
  EXPECT_EQ(residents.put({10, 5}), first);
  EXPECT_EQ(residents.size_of(first), 5);
  residents.erase(10);
  EXPECT_EQ(residents.find(10), std::nullopt);
  EXPECT_EQ(residents.put({30, 3}), first);
  std::map<Slot, KeyHash> visited;
  residents.for_each([&](Slot slot, KeyHash key) { visited[slot] = key; });
  EXPECT_EQ(visited, (std::map<Slot, KeyHash>{{first, 30}, {second, 20}}));
}

TEST_P(Policy, EmptyObjectsCanBeEvictedToo) {
  for (KeyHash key = 0; key < 4; ++key) residents.put({key, 0});
  residents.touch(1);
  std::multiset<KeyHash> victims;
  while (const auto victim = residents.evict()) victims.insert(*victim);
  EXPECT_THAT(victims, testing::ElementsAre(0, 1, 2, 3));
}

INSTANTIATE_TEST_SUITE_P(Each, Policy,
                         testing::Values(Replacement::lru, Replacement::lfu,
                                         Replacement::greedy_dual, Replacement::s3_fifo));

TEST(S3Fifo, AKeyThatReturnsSoonOutlastsAScan) {
  Residents residents{Replacement::s3_fifo};
  for (KeyHash key = 0; key < 20; ++key) residents.put({key, 1});
  ASSERT_EQ(residents.evict(), 0);
  residents.put({0, 1});
  for (KeyHash key = 100; key < 1000; ++key) {
    residents.put({key, 1});
    ASSERT_NE(residents.evict(), 0);
  }
}

}  // namespace
}  // namespace dbdcm
