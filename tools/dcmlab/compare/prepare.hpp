#pragma once

#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "tools/dcmlab/compare/options.hpp"

namespace dbdcm::lab {

/// Options that are known to make sense, with the modes chosen and their programs found.
struct Prepared {
  CompareOptions options;
  /// Its port may be 0, for any.
  Endpoint origin;
  std::vector<Endpoint> proxies;
  std::vector<Endpoint> admins;
  Workload workload;
  std::vector<std::string> notes;
};

/// Refuses what would fail or mislead, before any node is started or any request sent.
Result<Prepared> prepare(CompareOptions options);

/// Every word that --modes takes.
std::vector<std::string> known_modes();

/// Has the daemon check the settings in each mode, since only it knows the valid keys and values.
std::optional<Error> check_settings(const std::vector<std::string>& chosen_modes,
                                    const NodeOptions& node);

}  // namespace dbdcm::lab
