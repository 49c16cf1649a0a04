#pragma once

#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "directory/placement/problem.hpp"

namespace dbdcm::lab {

/// The placement paper's replacement algorithms, as it idealises them.
enum class Eviction : std::uint8_t { lru, lfu, greedy_dual, hierarchical_greedy_dual };

/// The paper's system: requests come one at a time, and an oracle knows the nearest copy.
class IdealCaches {
 public:
  using CacheId = placement::CacheId;
  using ObjectId = placement::ObjectId;

  /// The tree's capacities are the room for replacement. Pinned copies come on top.
  IdealCaches(placement::Tree tree, Eviction eviction);

  /// Serves one request, and returns its cost.
  double request(CacheId cache, ObjectId object);

  /// These two replace the pinned copies, or the others. They return how many had to be brought.
  std::uint64_t pin(const placement::Placement& placement);
  std::uint64_t refill(const placement::Placement& placement);

 private:
  struct Copy {
    ObjectId object = 0;
    double cost = 0;
    std::uint64_t last_use = 0;
    double value = 0;
  };
  struct Rank {
    double value = 0;
    std::uint64_t last_use = 0;
    ObjectId object = 0;
    auto operator<=>(const Rank&) const = default;
  };
  struct Cache {
    std::unordered_map<ObjectId, Copy> copies;
    std::set<Rank> ranks;
    /// LFU remembers objects that it has evicted too.
    std::unordered_map<ObjectId, std::uint32_t> requests;
    std::vector<ObjectId> pinned;
    /// GreedyDual's inflation value, which is the value of the last copy evicted.
    double floor = 0;
  };

  std::vector<CacheId>& holders_of(ObjectId object);
  void forget_holder(ObjectId object, CacheId cache);
  std::pair<double, std::optional<CacheId>> nearest(CacheId cache, ObjectId object);
  std::uint64_t count_new(const placement::Placement& placement);
  bool is_full(CacheId cache) const;
  void rank(Cache& cache, Copy& copy) const;
  void insert(CacheId cache, Copy copy);
  Copy evict(CacheId cache);
  void touch(CacheId cache, ObjectId object);
  void demote(CacheId from, Copy copy);
  std::optional<CacheId> cheapest_in(CacheId first, CacheId end) const;

  placement::Tree tree_;
  Eviction eviction_;
  std::vector<Cache> caches_;
  std::vector<std::vector<CacheId>> holders_;
  std::uint64_t clock_ = 0;
};

}  // namespace dbdcm::lab
