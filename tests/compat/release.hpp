#pragma once

#include <cstdlib>
#include <stdexcept>

#include "support/scenario.hpp"

namespace dbdcm::scenario {

/// The dbdcmd of an earlier release. Without one this throws, so that a test fails and never skips.
inline fs::path old_daemon() {
  const char* path = std::getenv("DBDCM_OLD_DAEMON");
  if (path == nullptr || !fs::exists(path) || fs::equivalent(path, program("dbdcmd"))) {
    throw std::runtime_error{"DBDCM_OLD_DAEMON must name an earlier dbdcmd: use tools/dev compat"};
  }
  return path;
}

/// Waits until the node would fetch the URL from this peer, going by its own hints or digests.
inline bool would_fetch_from(const Node& node, const Node& peer, const std::string& url) {
  return eventually([&] {
    const Outcome trace = run({program("icpctl"), "trace", "--node", node.icp.text(), url});
    return occurrences(trace.output, "It fetches from " + peer.name) > 0;
  });
}

}  // namespace dbdcm::scenario
