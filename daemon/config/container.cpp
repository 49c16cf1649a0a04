#include "daemon/config/container.hpp"

#include <algorithm>
#include <fstream>

#include <fmt/format.h>

#include "base/text.hpp"
#include "base/units.hpp"

namespace dbdcm::config {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t fixed_overhead = 40 * mebibyte;

/// The number at this place in the file. No limit is written as "max", as -1, or as nearly 2^63.
std::optional<std::uint64_t> limit_in(const fs::path& file, int place = 0) {
  std::ifstream in{file};
  std::string word;
  for (; place >= 0; --place) {
    if (!(in >> word)) return std::nullopt;
  }
  const auto number = parse_decimal(word);
  return number > 0 && number < (std::uint64_t{1} << 60U) ? number : std::nullopt;
}

void apply_group(const fs::path& group, ContainerLimits& limits) {
  const auto lower_cores = [&](auto quota, auto period) {
    if (!quota || !period) return;
    const auto cores = static_cast<unsigned>((*quota + *period - 1) / *period);
    limits.cores = std::min(cores, limits.cores.value_or(cores));
  };
  lower_cores(limit_in(group / "cpu.max"), limit_in(group / "cpu.max", 1));
  lower_cores(limit_in(group / "cpu.cfs_quota_us"), limit_in(group / "cpu.cfs_period_us"));
  for (const char* file : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
    if (const auto bytes = limit_in(group / file)) {
      limits.memory = std::min(*bytes, limits.memory.value_or(*bytes));
    }
  }
}

}  // namespace

ContainerLimits container_limits(const fs::path& root) {
  ContainerLimits limits;
  std::ifstream groups{root / "proc/self/cgroup"};
  // Each line is "number:controllers:path". Version 2 names no controllers.
  for (std::string line; std::getline(groups, line);) {
    const auto [controllers, path] = split_once(split_once(line, ':').after.value_or(""), ':');
    // A container may see its own group at the top, although the path is the host's.
    fs::path group = root / "sys/fs/cgroup" / controllers;
    apply_group(group, limits);
    for (const fs::path& step : fs::path{path.value_or("")}.relative_path()) {
      apply_group(group /= step, limits);
    }
  }
  return limits;
}

std::uint64_t resident_bound(std::uint64_t cache_memory) {
  return cache_memory + (cache_memory * 15 / 100) + fixed_overhead;
}

std::optional<std::string> memory_warning(std::uint64_t cache_memory,
                                          const ContainerLimits& limits) {
  if (!limits.memory || resident_bound(cache_memory) <= *limits.memory) return std::nullopt;
  const std::uint64_t room = *limits.memory - std::min(*limits.memory, fixed_overhead);
  return fmt::format(
      "cache.memory does not fit the memory limit of {}MB: with {} the daemon may take {}MB, and "
      "could be killed; set it to {}MB or less",
      *limits.memory / mebibyte, format_size(cache_memory), resident_bound(cache_memory) / mebibyte,
      room * 100 / 115 / mebibyte);
}

}  // namespace dbdcm::config
