#pragma once

#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

struct InitOptions {
  /// The address of the proxy and the mirror.
  std::string listen = "127.0.0.1";
  /// Networks that may use the proxy, beside loopback.
  std::vector<std::string> clients;
};

/// Writes a configuration for the usual registries into `options.folder`, with an authority for
/// their hosts and for `options.hosts`.
Result<Verdict> init(const Options& options, const InitOptions& wanted);

}  // namespace dbdcm::icpctl
