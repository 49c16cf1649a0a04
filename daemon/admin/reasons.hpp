#pragma once

#include <string>

#include "daemon/report/verdicts.hpp"

namespace dbdcm::admin {

/// Whether a URL can be cached, as far as this node knows, and why.
struct Reason {
  std::optional<bool> cacheable;
  /// As in Cache-Status, where it has a word for it.
  std::string_view code;
  std::string sentence;
};

Reason reason_for(const Verdict& verdict);

}  // namespace dbdcm::admin
