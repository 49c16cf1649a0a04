#pragma once

#include "daemon/proxy/filter.hpp"

namespace dbdcm::proxy {

/// The [[registry]] tables. It finds the registry that a request is for, on a mirror or on the
/// forward proxy, and hands that request to the registry phase. On the way back it turns links to
/// the mirror.
class RegistryFilter final : public Filter {
 public:
  std::optional<Failure> on_route(RequestContext& context) const override;
  void on_upstream_request(const RequestContext& context,
                           http::RequestHead& request) const override;
  bool wants_response(const RequestContext& context, const http::ResponseHead& head) const override;
  std::unique_ptr<BodyFilter> on_response(const RequestContext& context,
                                          http::ResponseHead& head) const override;
};

}  // namespace dbdcm::proxy
