#include "tools/dcmlab/sim/upstream.hpp"

namespace dbdcm::lab {

Upstream::Upstream(const System& system, Catalog& catalog)
    : geography_{system.geography},
      catalog_{catalog},
      parents_(system.parents ? geography_.levels.size() : 0),
      whole_way_{geography_.origin} {
  for (std::size_t level = 0; level < parents_.size(); ++level) {
    whole_way_ += geography_.levels[level].exchange();
    while (parents_[level].size() <= geography_.cluster_of(system.nodes - 1, level)) {
      parents_[level].emplace_back(catalog, *system.parents, system.replacement);
    }
  }
}

Upstream::Answer Upstream::fetch(std::uint32_t node, ObjectId object) {
  const auto parent_at = [&](std::size_t level) -> SimStore& {
    return parents_[level][geography_.cluster_of(node, level)];
  };
  Answer answer{.served = Served::parent};
  std::size_t level = 0;
  for (; level < parents_.size(); ++level) {
    answer.time += geography_.levels[level].exchange();
    if (parent_at(level).use(object)) break;
  }
  if (level < parents_.size()) {
    answer.time += geography_.levels[level].read;
  } else {
    answer = {.served = catalog_.fetch(object), .time = whole_way_};
  }
  while (level-- > 0) parent_at(level).put(object, catalog_.version_of(object), false, nullptr);
  return answer;
}

}  // namespace dbdcm::lab
