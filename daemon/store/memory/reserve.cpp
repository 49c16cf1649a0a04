#include "daemon/store/memory/reserve.hpp"

#include <cstdlib>
#include <new>

#include "daemon/telemetry/log.hpp"
#include "net/clock.hpp"

namespace dbdcm::store {
namespace {

std::atomic<MemoryReserve*> the_reserve = nullptr;

}  // namespace

MemoryReserve::MemoryReserve(Budget& budget, Metrics& metrics)
    : budget_{budget}, metrics_{metrics} {
  restore(net::now());
  the_reserve = this;
  std::set_new_handler(on_failed_allocation);
}

MemoryReserve::~MemoryReserve() {
  std::set_new_handler(nullptr);
  for (const std::atomic<void*>& part : parts_) std::free(part);
}

/// When this returns, the allocation is tried again.
void MemoryReserve::on_failed_allocation() {
  MemoryReserve& self = *the_reserve;
  ++self.failures_;
  self.budget_.set_limit(std::min(self.budget_.limit(), self.budget_.used() / 4 * 3));
  for (std::atomic<void*>& part : self.parts_) {
    if (void* const spare = part.exchange(nullptr)) return std::free(spare);
  }
  throw std::bad_alloc{};
}

void MemoryReserve::restore(Instant now) {
  for (std::atomic<void*>& part : parts_) {
    // Pages that nothing touches take address space only.
    if (!part) part = std::malloc(part_size);
  }
  if (const std::uint64_t failures = failures_.exchange(0)) {
    metrics_.add(Counter::failed_allocations, failures);
    if (now >= next_growth_) {
      log::warning(
          "the system refuses more memory, so the cache keeps to {}MB for now; lower cache.memory",
          budget_.limit() / mebibyte);
    }
    next_growth_ = now + 1min;
  } else if (now >= next_growth_ && budget_.limit() < configured_) {
    budget_.set_limit(std::min(configured_, budget_.limit() + (configured_ / 16)));
    next_growth_ = now + 10s;
  }
}

}  // namespace dbdcm::store
