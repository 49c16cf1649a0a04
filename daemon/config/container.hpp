#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

namespace dbdcm::config {

/// What the process's control groups allow it. Each is absent if there is no limit.
struct ContainerLimits {
  /// The CPU quota, rounded up to whole cores.
  std::optional<unsigned> cores;
  std::optional<std::uint64_t> memory;
};

/// Reads cgroups of both versions, and takes the lowest limit on the way up to their root. `root`
/// is where /proc and /sys are found.
ContainerLimits container_limits(const std::filesystem::path& root = "/");

/// The most memory that a daemon with this cache.memory takes, apart from its transfers.
std::uint64_t resident_bound(std::uint64_t cache_memory);

/// Says so if that does not fit the limit.
std::optional<std::string> memory_warning(std::uint64_t cache_memory,
                                          const ContainerLimits& limits);

}  // namespace dbdcm::config
