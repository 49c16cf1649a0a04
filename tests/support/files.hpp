#pragma once

#include <fstream>

#include <fcntl.h>
#include <unistd.h>

#include "support/process.hpp"

namespace dbdcm::scenario {

inline std::vector<fs::path> files_under(const fs::path& folder) {
  std::vector<fs::path> files;
  std::error_code error;
  for (fs::recursive_directory_iterator entry{folder, error}, end; !error && entry != end;
       entry.increment(error)) {
    if (entry->is_regular_file(error)) files.push_back(entry->path());
  }
  return files;
}

inline void flip_bit(const fs::path& file, std::streamoff offset) {
  std::fstream bytes{file, std::ios::in | std::ios::out | std::ios::binary};
  const auto byte = static_cast<char>(bytes.seekg(offset).get() ^ 0x10);
  bytes.seekp(offset).put(byte);
}

inline void drop_from_page_cache(const fs::path& file) {
  const int fd = ::open(file.c_str(), O_RDONLY | O_CLOEXEC);
  ::fsync(fd);
  ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
  ::close(fd);
}

}  // namespace dbdcm::scenario
