#include "tools/dcmlab/workload/spool.hpp"

#include <cstdlib>
#include <system_error>

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

namespace dbdcm::lab {
namespace {

constexpr std::size_t spool_block_bytes = Spool::block_size * sizeof(Access);

/// The default is not /tmp, because that may be a tmpfs, which takes memory.
std::string spool_folder() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen && *chosen != '\0' ? chosen : "/var/tmp";
}

}  // namespace

std::optional<Error> Spool::append(const Access& access) {
  tail_.push_back(access);
  if (tail_.size() < block_size) return std::nullopt;
  if (!file_) {
    std::string name = spool_folder() + "/dcmlab-XXXXXX";
    file_ = net::Descriptor{::mkostemp(name.data(), O_CLOEXEC)};
    if (file_) ::unlink(name.c_str());
  }
  const std::string_view bytes{reinterpret_cast<const char*>(tail_.data()), spool_block_bytes};
  if (const auto error = file_ ? net::write_fully(file_.get(), bytes) : net::last_error()) {
    return Error{fmt::format("cannot keep the requests in {}: {}. TMPDIR chooses another folder",
                             spool_folder(), error.message())};
  }
  ++full_blocks_;
  tail_.clear();
  return std::nullopt;
}

std::span<const Access> Spool::block(std::uint64_t number, std::vector<Access>& buffer) const {
  if (number > full_blocks_) return {};
  if (number == full_blocks_) return tail_;
  buffer.resize(block_size);
  const auto offset = static_cast<off_t>(number * spool_block_bytes);
  if (::pread(file_.get(), buffer.data(), spool_block_bytes, offset) !=
      static_cast<ssize_t>(spool_block_bytes)) {
    throw std::system_error{net::last_error(), "cannot read the requests back"};
  }
  return buffer;
}

}  // namespace dbdcm::lab
