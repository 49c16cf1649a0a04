#pragma once

#include <fmt/format.h>

#include "base/units.hpp"
#include "support/node.hpp"

namespace dbdcm::scenario {

/// A size from the node's /proc/PID/status, such as VmRSS, in bytes.
inline std::uint64_t process_size(Node& node, std::string_view name) {
  const std::string status = read_file(fmt::format("/proc/{}/status", node.process().pid()));
  return std::stoull(status.substr(status.find(name) + name.size() + 1)) * kibibyte;
}

/// Whether the daemon under test has a sanitizer, whose address space and allocator differ.
inline bool is_sanitized() {
  return std::getenv("DBDCM_BIN_DIR") != nullptr;
}

}  // namespace dbdcm::scenario
