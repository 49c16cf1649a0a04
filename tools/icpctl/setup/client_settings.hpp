#pragma once

#include <vector>

#include "protocol/http/url.hpp"

// Finds the registries that this user's npm and conda use, which have no presets.
namespace dbdcm::icpctl {

struct FoundUpstreams {
  struct Upstream {
    /// A folder, without any user name, password or query.
    http::Url url;
    /// The file, variable or command that named it.
    std::string source;
  };

  /// The client's main one first. None lies within an earlier one.
  std::vector<Upstream> upstreams;
  /// What was left out, and why. They quote no setting, since it may hold a secret.
  std::vector<std::string> remarks;
};

/// Each reads the environment and the user's files, and asks the installed client for the rest.
/// `mirror` is the node's own, at which the settings may point already.
FoundUpstreams find_npm_upstreams(const HostPort& mirror);
FoundUpstreams find_conda_upstreams(const HostPort& mirror);

/// Empty if it is not set.
std::string variable(const char* name);

}  // namespace dbdcm::icpctl
