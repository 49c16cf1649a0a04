#pragma once

#include "base/time.hpp"
#include "daemon/store/memory/budget.hpp"
#include "daemon/telemetry/metrics.hpp"

namespace dbdcm::store {

/// Keeps the daemon going when the system refuses memory, as under a limit on its address space. A
/// process has one at most.
///
/// It sets some memory aside. When an allocation fails it frees a part of that, so that the work in
/// hand can end in good order, and shrinks the budget, so that the cache gives memory back. Only
/// with no reserve left does an allocation throw, which ends one request.
class MemoryReserve {
 public:
  MemoryReserve(Budget& budget, Metrics& metrics);
  MemoryReserve(const MemoryReserve&) = delete;
  MemoryReserve& operator=(const MemoryReserve&) = delete;
  ~MemoryReserve();

  /// Call it often. It reports failures, sets memory aside again, and lets the budget grow back.
  void restore(Instant now);

 private:
  static constexpr std::size_t part_size = mebibyte;

  static void on_failed_allocation();

  Budget& budget_;
  Metrics& metrics_;
  std::uint64_t configured_ = budget_.limit();
  std::array<std::atomic<void*>, 8> parts_{};
  std::atomic<std::uint64_t> failures_ = 0;
  Instant next_growth_;
};

}  // namespace dbdcm::store
