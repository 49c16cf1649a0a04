#include <algorithm>
#include <bit>
#include <random>
#include <set>

#include <gmock/gmock.h>

#include "directory/placement/problem.hpp"

namespace dbdcm::placement {
namespace {

TEST(Placement, ThePapersTwoCachesGoFromTwentyToThree) {
  const Tree tree{.levels = {{.span = 1, .diameter = 0}, {.span = 2, .diameter = 1}},
                  .miss_penalty = 10,
                  .capacities = {1, 1}};
  const Demands demands(2, {{.object = 0, .frequency = 2}, {.object = 1, .frequency = 1}});
  EXPECT_EQ(cost_of(tree, demands, place_most_frequent(tree, demands)), 20);
  for (const auto place : {place_greedily, place_amortized, place_optimally}) {
    EXPECT_EQ(cost_of(tree, demands, place(tree, demands)), 3);
  }
}

TEST(Placement, AnIdleCacheTakesWhatItsNeighbourHasNoRoomFor) {
  const Tree tree{.levels = {{.span = 1, .diameter = 0}, {.span = 2, .diameter = 1}},
                  .miss_penalty = 10,
                  .capacities = {1, UINT32_MAX}};
  const Demands demands{{{.object = 4, .frequency = 1}, {.object = 7, .frequency = 2}}, {}};
  for (const auto place : {place_greedily, place_amortized}) {
    EXPECT_EQ(place(tree, demands), (Placement{{7}, {4}}));
  }
  EXPECT_EQ(cost_of(tree, demands, place_optimally(tree, demands)), 1);
}

TEST(Placement, ThePotentialGivesUpASecondCopyThatGreedKeeps) {
  // Both pairs keep objects 0 and 1, and object 2 is worth less than any one copy of those.
  const Tree tree{.levels = {{.span = 1, .diameter = 0},
                             {.span = 2, .diameter = 0},
                             {.span = 4, .diameter = 1}},
                  .miss_penalty = 2,
                  .capacities = {1, 1, 1, 1}};
  const Demands demands(4, {{.object = 0, .frequency = 4},
                            {.object = 1, .frequency = 3},
                            {.object = 2, .frequency = 1}});
  const auto copies_of_last = [](const Placement& placement) {
    return std::ranges::count(placement, std::vector<ObjectId>{2});
  };
  EXPECT_EQ(copies_of_last(place_greedily(tree, demands)), 0);
  EXPECT_EQ(copies_of_last(place_amortized(tree, demands)), 1);
}

struct SmallProblem {
  static constexpr unsigned objects = 4;

  explicit SmallProblem(unsigned seed) {
    std::mt19937 random{seed};
    const auto below = [&random](unsigned end) { return static_cast<unsigned>(random() % end); };
    double diameter = below(2);
    for (const unsigned span : {1U, 2U, 4U}) {
      tree.levels.push_back({.span = span, .diameter = diameter});
      diameter += below(6);
    }
    tree.miss_penalty = diameter + 1;
    demands.resize(3 + below(2));
    for (std::vector<Demand>& wanted : demands) {
      tree.capacities.push_back(below(3));
      for (ObjectId object = 0; object < objects; ++object) {
        if (below(3) > 0) wanted.push_back({.object = object, .frequency = 1.0 + below(9)});
      }
    }
  }

  /// Each set has a bit for each object.
  double cost_by_definition(const std::vector<unsigned>& sets) const {
    double cost = 0;
    for (CacheId asker = 0; asker < tree.caches(); ++asker) {
      for (const auto& [object, frequency] : demands[asker]) {
        double nearest = tree.miss_penalty;
        for (CacheId holder = 0; holder < tree.caches(); ++holder) {
          if (((sets[holder] >> object) & 1U) != 0)
            nearest = std::min(nearest, tree.distance(asker, holder));
        }
        cost += frequency * nearest;
      }
    }
    return cost;
  }

  double least_cost(std::vector<unsigned> sets = {}) const {
    if (sets.size() == tree.caches()) return cost_by_definition(sets);
    const auto room = static_cast<int>(tree.capacities[sets.size()]);
    double least = 1e9;
    sets.push_back(0);
    for (unsigned set = 0; set < 1U << objects; ++set) {
      sets.back() = set;
      if (std::popcount(set) == room) least = std::min(least, least_cost(sets));
    }
    return least;
  }

  double checked_cost(const Placement& placement) const {
    std::vector<unsigned> sets(tree.caches());
    for (CacheId cache = 0; cache < tree.caches(); ++cache) {
      for (const ObjectId object : placement.at(cache)) sets[cache] |= 1U << object;
      EXPECT_LE(placement[cache].size(), tree.capacities[cache]);
      EXPECT_EQ(std::popcount(sets[cache]), std::ssize(placement[cache]));
    }
    EXPECT_EQ(cost_of(tree, demands, placement), cost_by_definition(sets));
    return cost_by_definition(sets);
  }

  Tree tree;
  Demands demands;
};

TEST(Placement, OptimalEqualsBruteForceAndNothingBeatsIt) {
  unsigned greed_fell_short = 0;
  for (unsigned seed = 0; seed < 300; ++seed) {
    SCOPED_TRACE(seed);
    const SmallProblem problem{seed};
    const auto cost = [&](auto place) {
      return problem.checked_cost(place(problem.tree, problem.demands));
    };
    const double least = problem.least_cost();
    EXPECT_EQ(cost(place_optimally), least);
    EXPECT_GE(cost(place_most_frequent), least);
    EXPECT_GE(cost(place_greedily), least);
    EXPECT_THAT(cost(place_amortized),
                testing::AllOf(testing::Ge(least), testing::Le(13.93 * least)));
    if (cost(place_greedily) > least) ++greed_fell_short;
  }
  EXPECT_GT(greed_fell_short, 0U) << "the cases are too easy";
}

}  // namespace
}  // namespace dbdcm::placement
