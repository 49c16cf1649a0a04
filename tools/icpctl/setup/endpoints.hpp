#pragma once

#include <optional>

#include "protocol/http/url.hpp"
#include "tools/icpctl/setup/env.hpp"

namespace dbdcm::icpctl {

/// Where a client reaches a node. No text in it has a control character.
struct Endpoints {
  struct Mirror {
    std::string name;
    std::string kind;
    std::optional<http::Url> upstream;
    /// It ends in a slash.
    http::Url url;
  };

  struct Interception {
    std::vector<std::string> hosts;
    std::string trust_file;
    std::string bundle_file;
    /// Set if those files are not there.
    std::optional<Error> lack;
  };

  /// The mirrors of one kind, in the order of the node's file.
  std::vector<Mirror> mirrors_of(std::string_view kind) const;

  std::optional<HostPort> proxy;
  bool has_passwords = false;
  std::optional<Interception> interception;
  std::vector<Mirror> mirrors;
};

/// Asks the running node, or has dbdcmd read the file, so that only dbdcmd interprets settings.
Result<Endpoints> find_endpoints(const Options& options, const EnvOptions& wanted);

}  // namespace dbdcm::icpctl
