#pragma once

#include <string>

#include "daemon/telemetry/recent_fetches.hpp"

namespace dbdcm::admin {

/// Whether a URL can be cached, as far as this node knows, and why.
struct Reason {
  std::optional<bool> cacheable;
  /// The word that Cache-Status uses for the reason, if it has one.
  std::string_view code;
  std::string sentence;
};

Reason reason_for(const FetchRecord& fetch);

}  // namespace dbdcm::admin
