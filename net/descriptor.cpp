#include "net/descriptor.hpp"

#include <cerrno>

#include <unistd.h>

namespace dbdcm::net {

Descriptor::~Descriptor() {
  if (fd_ >= 0) ::close(fd_);
}

std::error_code last_error() {
  return {errno, std::generic_category()};
}

std::error_code write_fully(int fd, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return last_error();
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  return {};
}

}  // namespace dbdcm::net
