#pragma once

#include <optional>
#include <string>

#include "protocol/http/message.hpp"
#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

struct PreloadOptions {
  std::string file;
  /// The server for lines that have only a path.
  std::string base;
  /// A URL without a node goes to all of them, and not to the next in turn.
  bool everywhere = false;
  /// Every live node of the mesh fetches each URL, and must hold it within `time_limit`.
  bool all_nodes = false;
  Millis time_limit = 1h;
  /// The most requests and bytes a second, for all nodes together. A bandwidth of 0 is unlimited.
  double rate = 10;
  std::uint64_t bandwidth = 0;
  std::uint32_t parallel = 4;
};

/// Has the nodes in --proxy, or all of a mesh, fetch the URLs of a plan or a list, and prints what
/// failed.
Result<Verdict> preload(const Options& options, const PreloadOptions& preloading);

/// Returns why the mesh has not stored the response, or nothing if it has. A proxy that sends no
/// Cache-Status is assumed to have stored it.
std::optional<std::string> why_not_stored(const http::ResponseHead& head);

}  // namespace dbdcm::icpctl
