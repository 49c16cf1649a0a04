#include "daemon/store/heap.hpp"

#include <fstream>

#include <malloc.h>
#include <unistd.h>

#include "base/units.hpp"
#include "daemon/store/memory_file.hpp"

namespace dbdcm::store {
namespace {

std::uint64_t resident_bytes() {
  std::uint64_t mapped = 0;
  std::uint64_t resident = 0;
  std::uint64_t of_files = 0;
  std::ifstream{"/proc/self/statm"} >> mapped >> resident >> of_files;
  return ((resident - of_files) * static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE))) +
         MemoryFile::bytes_in_all();
}

}  // namespace

HeapKeeper::HeapKeeper() {
  // What one thread frees must be there for another to use.
  ::mallopt(M_ARENA_MAX, 1);
}

Duration HeapKeeper::tidy(const Budget& budget) {
  const std::uint64_t resident = resident_bytes();
  resident_when_tidy_ = std::min(resident_when_tidy_, resident);
  const bool over = resident > budget.limit() + (budget.limit() / 16) + (4 * mebibyte);
  // Trimming holds malloc's lock, so it waits for real growth.
  if (over && resident > resident_when_tidy_ + std::max(4 * mebibyte, budget.limit() / 64)) {
    ::malloc_trim(0);
    resident_when_tidy_ = resident_bytes();
  }
  // A fast origin can add tens of megabytes in the longer of these.
  return over ? 20ms : 100ms;
}

}  // namespace dbdcm::store
