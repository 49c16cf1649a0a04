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

  /// Call it off the network threads, and again after the time that it returns. Holes that share a
  /// page with something in use cannot be returned. What they take beyond the usual is put on
  /// `waste`, so that the cache shrinks by as much.
  Duration tidy(Charge& waste);

 private:
  void advise_pages();
  void trim(Charge& waste);

  char* start_;
  char* advised_up_to_ = start_;
  bool has_holes_ = false;
  std::uint64_t resident_when_tidy_ = 0;
  Instant trimmed_at_;
};

}  // namespace dbdcm::store
