#include "daemon/io/file_span.hpp"

#include <algorithm>
#include <vector>

#include <sys/mman.h>
#include <unistd.h>

namespace dbdcm::io {

/// overlayfs supports neither a read that refuses to wait nor cachestat, but it does pass a mapping
/// through to the real file. No page of that is touched.
bool is_in_page_cache(int fd, std::uint64_t offset, std::size_t size) {
  static const auto page = static_cast<std::size_t>(::getpagesize());
  const std::size_t length = (offset % page) + size;
  void* const mapping = ::mmap(nullptr, length, PROT_READ, MAP_SHARED, fd,
                               static_cast<off_t>(offset - (offset % page)));
  if (mapping == MAP_FAILED) return false;
  std::vector<unsigned char> pages((length + page - 1) / page);
  const bool is_known = ::mincore(mapping, length, pages.data()) == 0;
  ::munmap(mapping, length);
  return is_known &&
         std::ranges::all_of(pages, [](unsigned char state) { return (state & 1U) != 0; });
}

}  // namespace dbdcm::io
