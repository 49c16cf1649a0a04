#pragma once

#include <cstdint>
#include <functional>

#include "base/time.hpp"
#include "daemon/io/task.hpp"

namespace dbdcm::io {

/// How long pages that were found in the page cache are trusted to stay there.
inline constexpr Duration pages_stay = 20ms;

/// Bytes of a file that are in the page cache, so that sending them does not block.
struct FileSpan {
  int fd = -1;
  std::uint64_t offset = 0;
  std::size_t size = 0;
  /// While a slow peer is waited for, the kernel may drop the pages. This brings them back, and
  /// returns false if it cannot. It is empty for a file that exists only in memory.
  std::function<Task<bool>()> page_in;
};

/// Whether every page of these bytes is in the page cache. It never waits for a disk, and says no
/// where it cannot tell.
bool is_in_page_cache(int fd, std::uint64_t offset, std::size_t size);

}  // namespace dbdcm::io
