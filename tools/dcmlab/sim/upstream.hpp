#pragma once

#include <deque>

#include "tools/dcmlab/sim/store.hpp"
#include "tools/dcmlab/workload/spool.hpp"

namespace dbdcm::lab {

/// What lies behind the nodes: their parents, if they have any, and the origin.
class Upstream {
 public:
  struct Answer {
    Served served = Served::error;
    Duration time{};
  };

  Upstream(const System& system, Catalog& catalog);

  /// Each parent on the way keeps a copy.
  Answer fetch(std::uint32_t node, ObjectId object);
  /// For a request that no cache may answer.
  Answer pass(const Access& access) const {
    return {.served = access.kind == Access::Kind::error ? Served::error : Served::uncacheable,
            .time = whole_way_};
  }

 private:
  const Geography& geography_;
  Catalog& catalog_;
  /// By level and cluster.
  std::vector<std::deque<SimStore>> parents_;
  Duration whole_way_;
};

}  // namespace dbdcm::lab
