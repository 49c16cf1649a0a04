#pragma once

#include <cstdint>

#include "daemon/store/budget.hpp"

namespace dbdcm::store {

/// Keeps resident memory close to what the budget counts. When small objects give way to large
/// ones, malloc is left with holes that it neither reuses nor returns unless it is asked to.
class HeapKeeper {
 public:
  /// Make it before any thread starts.
  HeapKeeper();

  /// Call it about ten times a second, off the network threads.
  void tidy(const Budget& budget);

 private:
  std::uint64_t resident_when_tidy_ = 0;
};

}  // namespace dbdcm::store
