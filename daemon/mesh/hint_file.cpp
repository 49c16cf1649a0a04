#include "daemon/mesh/hint_file.hpp"

#include <array>
#include <tuple>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/io/bus_errors.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::mesh {
namespace {

constexpr std::uint64_t format_version = 1;

/// In the machine's byte order, like the hints. It takes the place of one set.
struct Header {
  std::array<char, 16> magic{"dbdcm hints"};
  std::uint64_t version = format_version;
  std::uint64_t sets = 0;
  bool operator==(const Header&) const = default;
};

}  // namespace

Result<std::unique_ptr<HintFile>> HintFile::open(const std::filesystem::path& path,
                                                 std::uint64_t size) {
  const auto failure = [&](std::string_view cause) {
    return Error{fmt::format("cannot use {}: {}", path.string(), cause)};
  };
  const Header wanted{.sets = size / sizeof(HintTable::Set)};
  const std::size_t bytes = (wanted.sets + 1) * sizeof(HintTable::Set);
  const net::Descriptor file{::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)};
  if (!file) return failure(net::last_error().message());

  Header found{.magic = {}};
  const bool has_header = ::pread(file.get(), &found, sizeof found, 0) == sizeof found;
  if (has_header && found.magic == wanted.magic && found.version > format_version) {
    return failure(fmt::format("it has format {}, from a later release", found.version));
  }
  if (found != wanted && ::lseek(file.get(), 0, SEEK_END) > 0) {
    log::warning("{} {}, so the hints start empty", path.string(),
                 has_header && found.magic == wanted.magic ? "is of another size" : "is damaged");
  }
  if (found != wanted && ::ftruncate(file.get(), 0) != 0)
    return failure(net::last_error().message());
  if (const int error = ::posix_fallocate(file.get(), 0, static_cast<off_t>(bytes))) {
    std::ignore = ::ftruncate(file.get(), 0);
    return failure(std::generic_category().message(error));
  }
  // Read in now, a look-up never waits for the disk.
  void* mapping =
      ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, file.get(), 0);
  if (mapping == MAP_FAILED) return failure(net::last_error().message());
  auto hints = std::make_unique<HintFile>(std::span{static_cast<std::byte*>(mapping), bytes});
  *static_cast<Header*>(mapping) = wanted;
  return hints;
}

HintFile::HintFile(std::span<std::byte> mapping) : mapping_{mapping} {
  // The table then goes on in plain memory, empty.
  io::survive_bus_errors_in(mapping);
}

HintFile::~HintFile() {
  io::survive_bus_errors_in({});
  ::munmap(mapping_.data(), mapping_.size());
}

std::span<HintTable::Set> HintFile::sets() const {
  return std::span{reinterpret_cast<HintTable::Set*>(mapping_.data()),
                   mapping_.size() / sizeof(HintTable::Set)}
      .subspan(1);
}

}  // namespace dbdcm::mesh
