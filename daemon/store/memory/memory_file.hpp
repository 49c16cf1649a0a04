#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "net/descriptor.hpp"

namespace dbdcm::store {

/// Bytes in a file that exists only in memory, so that sendfile can serve them without a copy.
class MemoryFile {
 public:
  /// Null if there are too many already, or the system refuses.
  static std::shared_ptr<MemoryFile> of(std::span<const std::string_view> parts);
  /// What all of them hold. It is not part of the process's anonymous memory.
  static std::uint64_t bytes_in_all();

  MemoryFile(net::Descriptor file, std::span<char> mapping);
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile();

  int fd() const { return file_.get(); }
  /// The same bytes, for reading.
  char* data() const { return mapping_.data(); }

 private:
  net::Descriptor file_;
  std::span<char> mapping_;
};

}  // namespace dbdcm::store
