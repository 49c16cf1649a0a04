#pragma once

#include <cstdint>

#include "base/time.hpp"
#include "daemon/store/memory/budget.hpp"

namespace dbdcm::store {

/// Keeps resident memory close to what the budget counts. When small objects give way to large
/// ones, malloc is left with holes that it neither reuses nor returns unless it is asked to.
///
/// Until that happens the heap is on huge pages, which spares a node that is woken for one datagram
/// most of its TLB misses.
class HeapTrimmer {
 public:
  /// Make it before any thread starts.
  HeapTrimmer();

  /// Call it off the network threads, and again after the time that it returns.
  Duration tidy(const Budget& budget);

 private:
  void advise_pages();

  char* start_;
  char* advised_up_to_ = start_;
  bool has_holes_ = false;
  std::uint64_t resident_when_tidy_ = 0;
};

}  // namespace dbdcm::store
