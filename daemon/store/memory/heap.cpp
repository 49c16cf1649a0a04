#include "daemon/store/memory/heap.hpp"

#include <bit>
#include <fstream>
#include <memory>
#include <utility>

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/units.hpp"
#include "daemon/store/memory/memory_file.hpp"
#include "net/clock.hpp"

namespace dbdcm::store {
namespace {

constexpr int heap_step = 64 * mebibyte;

std::uint64_t page_size() {
  return static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE));
}

/// Rounded down to a page.
char* heap_end() {
  char* const end = static_cast<char*>(::sbrk(0));
  return end - (std::bit_cast<std::uintptr_t>(end) % page_size());
}

std::uint64_t resident_bytes() {
  std::uint64_t mapped = 0;
  std::uint64_t resident = 0;
  std::uint64_t of_files = 0;
  std::ifstream{"/proc/self/statm"} >> mapped >> resident >> of_files;
  return ((resident - of_files) * page_size()) + MemoryFile::bytes_in_all();
}

}  // namespace

HeapTrimmer::HeapTrimmer() : start_{heap_end()} {
  // What one thread frees must be there for another to use.
  ::mallopt(M_ARENA_MAX, 1);
  // madvise covers only the addresses that the heap has already, so the heap grows in large steps.
  ::mallopt(M_TOP_PAD, heap_step);
  ::mallopt(M_MMAP_THRESHOLD, heap_step / 2);
  const auto more_than_is_free = std::make_unique_for_overwrite<volatile char[]>(mebibyte);
  more_than_is_free[0] = 0;
  advise_pages();
}

void HeapTrimmer::advise_pages() {
  char* const end = heap_end();
  if (std::exchange(advised_up_to_, end) >= end) return;
  // The kernel would fill the holes in a huge page again.
  ::madvise(start_, static_cast<std::size_t>(end - start_),
            has_holes_ ? MADV_NOHUGEPAGE : MADV_HUGEPAGE);
}

void HeapTrimmer::trim(Charge& waste) {
  if (!std::exchange(has_holes_, true)) advised_up_to_ = start_;
  ::malloc_trim(0);
  advise_pages();
  resident_when_tidy_ = resident_bytes();
  trimmed_at_ = net::now();

  const struct mallinfo2 heap = ::mallinfo2();
  const std::uint64_t in_use = heap.uordblks + heap.hblkhd + MemoryFile::bytes_in_all();
  const std::uint64_t in_holes = std::min<std::uint64_t>(
      heap.fordblks, resident_when_tidy_ - std::min(resident_when_tidy_, in_use));
  const std::uint64_t limit = waste.budget().limit();
  const std::uint64_t usual = (limit / 16) + (8 * mebibyte);
  waste.set(std::min(limit / 3, in_holes - std::min(in_holes, usual)));
}

Duration HeapTrimmer::tidy(Charge& waste) {
  const Budget& budget = waste.budget();
  advise_pages();
  // Only evictions leave holes, and the cache is still far from full.
  if (!has_holes_ && budget.used() < budget.limit() / 4) return 250ms;
  const std::uint64_t resident = resident_bytes();
  resident_when_tidy_ = std::min(resident_when_tidy_, resident);
  const bool over = resident > budget.limit() + (budget.limit() / 16) + (4 * mebibyte);
  // Trimming holds malloc's lock, so it waits for real growth.
  const bool has_grown =
      over && resident > resident_when_tidy_ + std::max(4 * mebibyte, budget.limit() / 64);
  if (has_grown || (waste.bytes() > 0 && net::now() > trimmed_at_ + 5s)) trim(waste);
  // A fast origin can add tens of megabytes in 100 ms, so a heap that is over its limit is checked
  // more often.
  return over ? 20ms : 100ms;
}

}  // namespace dbdcm::store
