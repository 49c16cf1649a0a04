#pragma once

#include <string>

#include "daemon/telemetry/recent_fetches.hpp"

namespace dbdcm::admin {

/// Whether a URL can be cached, as far as this node knows, and why.
struct Reason {
  std::optional<bool> cacheable;
  /// As in Cache-Status, where it has a word for it.
  std::string_view code;
  std::string sentence;
};

Reason reason_for(const FetchRecord& fetch);

}  // namespace dbdcm::admin
