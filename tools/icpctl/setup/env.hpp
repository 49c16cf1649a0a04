#pragma once

#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

struct EnvOptions {
  /// Empty for a shell's variables.
  std::string tool;
  /// A node's file. Without one, the running node is asked.
  std::string config;
  /// "mirror", "proxy", or empty for whichever suits the tool.
  std::string via;
  /// These replace what the node says, for a client that sees it from elsewhere.
  std::string host;
  std::string ca_dir;
};

/// Prints what points a tool at a node. Where that belongs goes to standard error.
Result<Verdict> env(const Options& options, const EnvOptions& wanted);

}  // namespace dbdcm::icpctl
