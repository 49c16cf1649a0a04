#pragma once

#include "daemon/proxy/filter.hpp"

namespace dbdcm::proxy {

/// Applies the [[rule]] tables to a request: its key, and how it is cached.
class UrlRulesFilter final : public Filter {
 public:
  std::optional<Failure> on_route(RequestContext& context) const override;
};

}  // namespace dbdcm::proxy
