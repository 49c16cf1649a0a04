#pragma once

#include <optional>
#include <string>

#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

struct PreloadOptions {
  std::string file;
  /// The server for lines that have only a path.
  std::string base;
  /// A URL without a node goes to all of them, and not to the next in turn.
  bool everywhere = false;
  /// The most requests and bytes a second, for all nodes together. A bandwidth of 0 is unlimited.
  double rate = 10;
  std::uint64_t bandwidth = 0;
  std::uint32_t parallel = 4;
};

/// Has the nodes in --proxy fetch the URLs of a plan or a list, and prints what failed.
Result<Verdict> preload(const Options& options, const PreloadOptions& preloading);

}  // namespace dbdcm::icpctl
