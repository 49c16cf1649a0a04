#pragma once

#include <string_view>
#include <system_error>
#include <utility>

namespace dbdcm::net {

/// Owns a file descriptor.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int fd) : fd_{fd} {}
  Descriptor(Descriptor&& other) noexcept : fd_{other.release()} {}
  Descriptor& operator=(Descriptor other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  explicit operator bool() const { return fd_ >= 0; }
  int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }

 private:
  int fd_ = -1;
};

/// errno as a value.
std::error_code last_error();

/// Writes to a blocking descriptor until all is written or it fails.
std::error_code write_fully(int fd, std::string_view bytes);

}  // namespace dbdcm::net
