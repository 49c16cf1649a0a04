#pragma once

#include <optional>

#include "base/names.hpp"
#include "directory/placement/problem.hpp"
#include "tools/dcmlab/plan/caches.hpp"
#include "tools/dcmlab/workload/trace.hpp"

// The experiments of the placement paper, on its synthetic workloads and on a log.
namespace dbdcm::lab {

/// Four replacement algorithms, four placement algorithms, and two hybrids of GreedyPlace and
/// Hierarchical GreedyDual.
enum class Algorithm : std::uint8_t {
  lru,
  lfu,
  greedy_dual,
  hierarchical_greedy_dual,
  mfu_place,
  greedy_place,
  amort_place,
  optimal,
  partition,
  overlay,
};
inline constexpr auto algorithm_names =
    names<Algorithm>("lru", "lfu", "greedy-dual", "hierarchical-greedy-dual", "mfu-place",
                     "greedy-place", "amort-place", "optimal", "partition", "overlay");

constexpr bool only_replaces(Algorithm algorithm) {
  return algorithm < Algorithm::mfu_place;
}
constexpr bool is_hybrid(Algorithm algorithm) {
  return algorithm > Algorithm::optimal;
}

enum class Pattern : std::uint8_t { uniform, zipf };
inline constexpr auto pattern_names = names<Pattern>("uniform", "zipf");

enum class Predictor : std::uint8_t { ideal, damped };
inline constexpr auto predictor_names = names<Predictor>("ideal", "damped");

/// Pairs of a cache and an object that it asks for. This many take Optimal about a minute.
inline constexpr std::size_t most_optimal_demands = 100'000;

/// The paper's Table 1.
struct Setup {
  double levels = 3;
  double degree = 3;
  double growth = 4;
  double cache_percent = 20;
  double idle = 0;
  double objects_per_cluster = 25;
  double sharing = 0.75;
  Pattern pattern = Pattern::uniform;

  /// The caches that have clients.
  double busy_caches() const;
  /// With idle space, each smallest cluster ends in one more cache, which has no clients.
  placement::Tree tree(std::uint32_t capacity) const;
  placement::CacheId place_of(std::uint32_t busy_cache) const;
};

struct Score {
  /// The mean cost of a request, over that of a miss.
  std::optional<double> cost;
  /// The same, without the first request for each object.
  std::optional<double> repeat_cost;
  /// Copies that placement had to bring, for each request.
  std::optional<double> moved;
};

/// Any algorithm but those that only replace. The result is absent if Optimal would take too long.
std::optional<placement::Placement> place(Algorithm algorithm, const placement::Tree& tree,
                                          const placement::Demands& demands);

/// The caches that an algorithm works on, and how they take a new placement.
class AlgorithmRun {
 public:
  AlgorithmRun(Algorithm algorithm, const placement::Tree& tree);

  /// Returns how many copies had to be brought, or nothing if Optimal would take too long.
  std::optional<std::uint64_t> reorganise(const placement::Demands& demands);
  double request(placement::CacheId cache, placement::ObjectId object) {
    return caches_.request(cache, object);
  }

 private:
  Algorithm algorithm_;
  placement::Tree placed_;
  IdealCaches caches_;
};

struct SyntheticRun {
  std::uint32_t capacity = 0;
  /// The requests that are measured, after as many to warm the caches. A pure placement's cost is
  /// computed exactly, and needs none.
  std::uint32_t requests = 0;
  std::uint32_t seed = 1;
};
placement::Demands synthetic_demands(const Setup& setup);
Score score_synthetic(Algorithm algorithm, const Setup& setup, const SyntheticRun& run);

struct LogRun {
  std::uint32_t capacity = 0;
  Duration epoch = 1h;
  Predictor predictor = Predictor::ideal;
  double damping = 0.5;
};
Score score_log(Algorithm algorithm, const Setup& setup, const Trace& trace, const LogRun& run,
                Progress& progress);

/// How often each cache asks for each object in the whole log.
placement::Demands demands_in(const Trace& trace, const Setup& setup);
double objects_per_day(const Trace& trace);

}  // namespace dbdcm::lab
