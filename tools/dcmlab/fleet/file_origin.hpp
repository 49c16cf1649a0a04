#pragma once

#include <cstdint>
#include <thread>

#include "net/descriptor.hpp"

namespace dbdcm::lab::fleet {

struct OriginCounts {
  std::uint64_t requests = 0;
  /// Those that left the host. What a closed connection still had queued is not among them.
  std::uint64_t body_bytes = 0;
};

/// Serves the file on a thread of its own.
class FileOrigin {
 public:
  /// `listener` must be a non-blocking IPv4 socket that listens.
  FileOrigin(net::Descriptor listener, std::uint64_t file_size);

  /// Closes every connection, and returns what was served.
  OriginCounts stop();

 private:
  OriginCounts counts_;
  std::jthread thread_;
};

}  // namespace dbdcm::lab::fleet
