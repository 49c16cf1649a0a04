#pragma once

#include <algorithm>
#include <cstdint>

#include <sys/resource.h>

namespace dbdcm::io {

/// How the process's file descriptors are divided.
struct DescriptorShares {
  std::uint64_t clients;
  std::uint64_t body_files;
  std::uint64_t idle_upstream;
  /// Nothing holds the connections in use to this, but past it no fill goes on without a client.
  std::uint64_t busy_upstream;
};

/// Raises the soft limit to the hard one first.
inline DescriptorShares descriptor_shares() {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
  ::getrlimit(RLIMIT_NOFILE, &limit);
  constexpr std::uint64_t fixed_needs = 32;
  const std::uint64_t sixteenth =
      std::max<std::uint64_t>(1, (std::max(limit.rlim_cur, fixed_needs) - fixed_needs) / 16);
  return {.clients = 11 * sixteenth,
          .body_files = sixteenth,
          .idle_upstream = sixteenth,
          .busy_upstream = 3 * sixteenth};
}

}  // namespace dbdcm::io
