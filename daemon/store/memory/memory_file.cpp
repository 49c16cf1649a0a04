#include "daemon/store/memory/memory_file.hpp"

#include <atomic>

#include <sys/mman.h>

#include "daemon/io/descriptor_limit.hpp"

namespace dbdcm::store {
namespace {

std::atomic<std::uint64_t> files = 0;
std::atomic<std::uint64_t> bytes = 0;

}  // namespace

std::shared_ptr<MemoryFile> MemoryFile::of(std::span<const std::string_view> parts) {
  // Each is a mapping too, and Linux allows 65,530 of those by default.
  static const std::uint64_t most_files =
      std::min<std::uint64_t>(io::descriptor_shares().body_files, 16384);
  if (files >= most_files) return nullptr;
  net::Descriptor file{::memfd_create("dbdcm-body", MFD_CLOEXEC)};
  std::size_t size = 0;
  for (const std::string_view part : parts) {
    if (!file || net::write_fully(file.get(), part)) return nullptr;
    size += part.size();
  }
  void* mapping = ::mmap(nullptr, size, PROT_READ, MAP_SHARED, file.get(), 0);
  if (mapping == MAP_FAILED) return nullptr;
  return std::make_shared<MemoryFile>(std::move(file),
                                      std::span{static_cast<char*>(mapping), size});
}

std::uint64_t MemoryFile::bytes_in_all() {
  return bytes;
}

MemoryFile::MemoryFile(net::Descriptor file, std::span<char> mapping)
    : file_{std::move(file)}, mapping_{mapping} {
  ++files;
  bytes += mapping_.size();
}

MemoryFile::~MemoryFile() {
  ::munmap(mapping_.data(), mapping_.size());
  --files;
  bytes -= mapping_.size();
}

}  // namespace dbdcm::store
