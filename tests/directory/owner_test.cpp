#include "directory/owner.hpp"

#include <random>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

// The vectors come from xxhsum -H3 and from shell arithmetic, not from the code under test.
// If one fails, nodes of two releases would disagree on owners: fix the code, never the vector.
namespace dbdcm {
namespace {

/// Named "a", "b" and so on.
std::vector<Candidate> members(const std::vector<unsigned>& weights) {
  std::vector<Candidate> all;
  for (const unsigned weight : weights) {
    const std::string name(1, static_cast<char>('a' + all.size()));
    all.push_back({static_cast<PeerId>(all.size()), hash_text(name), weight});
  }
  return all;
}

PeerId owner_of_url(int number, const std::vector<Candidate>& candidates) {
  return owner_of(hash_text(fmt::format("http://origin.test/{}", number)), candidates).value();
}

TEST(Hash, TextVectors) {
  EXPECT_EQ(hash_text(""), 0x2d06800538d394c2);
  EXPECT_EQ(hash_text("a"), 0xe6c632b61e964e1f);
  EXPECT_EQ(hash_text("abcdefg"), 0x5a40dc3fd44c052f);
  EXPECT_EQ(hash_text("origin.test"), 0x8191d29f098e6f0f);
  EXPECT_EQ(hash_text("http://origin.test/a"), 0x5727a00d48fa5416);
  EXPECT_EQ(hash_text(std::string(200, 'x')), 0x50ef124fb1e4de53);
  EXPECT_EQ(hash_text(std::string(2000, 'x')), 0xb500ad12968c7634);
  EXPECT_EQ(hash_variant(""), 0);
  EXPECT_EQ(hash_variant("a"), hash_text("a"));
}

TEST(Hash, ScrambleVectors) {
  EXPECT_EQ(scramble(1), 0x5692161d100b05e5);
  EXPECT_EQ(scramble(0x9e3779b97f4a7c15), 0xe220a8397b1dcdaf);
  EXPECT_EQ(scramble(UINT64_MAX), 0xb4d055fcf2cbbd7b);
}

TEST(Owner, Vectors) {
  const auto owners = [](const std::vector<Candidate>& candidates) {
    std::string names;
    for (int i = 0; i < 24; ++i) names += static_cast<char>('a' + owner_of_url(i, candidates));
    return names;
  };
  EXPECT_EQ(owners(members({1, 1, 1, 1})), "adbdbbbddccbcdcaddcbacda");
  EXPECT_EQ(owners(members({1, 2, 3, 10})), "ddddbbdddccdcdcddddddddd");
}

RC_GTEST_PROP(Owner, AmongHundredsItIsStillTheHighestDraw, (std::uint64_t seed)) {
  std::mt19937_64 random{seed};
  std::vector<Candidate> all(1 + (random() % 700));
  for (PeerId peer = 0; Candidate& each : all) each = {peer++, random()};
  const KeyHash key = random();
  const auto draw = [key](const Candidate& each) { return scramble(key ^ each.name_hash); };
  RC_ASSERT(owner_of(key, all).value() == std::ranges::max(all, {}, draw).peer);
}

RC_GTEST_PROP(Owner, OfTwoItIsTheOneThatOutranksTheOther, (std::uint64_t seed)) {
  std::mt19937_64 random{seed};
  const auto weight = [&random] { return static_cast<unsigned>(random() % 3); };
  const auto two = members({weight(), weight()});
  const KeyHash key = random();
  RC_ASSERT(outranks(key, two[0], two[1]) == (owner_of(key, two) == PeerId{0}));
}

TEST(Owner, NeedsSomeWeight) {
  EXPECT_EQ(owner_of(1, {}), std::nullopt);
  EXPECT_EQ(owner_of(1, members({0, 0})), std::nullopt);
}

TEST(Owner, SharesFollowWeights) {
  const auto candidates = members({0, 1, 1, 3, 5});
  std::array<int, 5> shares{};
  for (int i = 0; i < 50'000; ++i) ++shares.at(owner_of_url(i, candidates));
  for (const Candidate& each : candidates) {
    EXPECT_NEAR(shares.at(each.peer), each.weight * 5000, each.weight * 250);
  }
}

RC_GTEST_PROP(Owner, InAnyOrderOnlyTheShareOfAMemberThatLeavesMoves, (std::uint64_t seed)) {
  std::mt19937_64 random{seed};
  std::vector<unsigned> weights(2 + (random() % 15));
  for (unsigned& weight : weights) weight = 1 + (random() % 3);
  const auto before = members(weights);
  auto after = before;
  std::ranges::shuffle(after, random);
  const PeerId leaver = after.back().peer;
  after.pop_back();
  for (int i = 0; i < 100; ++i) {
    const KeyHash key = random();
    const PeerId was = owner_of(key, before).value();
    RC_ASSERT((owner_of(key, after).value() != was) == (was == leaver));
  }
}

}  // namespace
}  // namespace dbdcm
