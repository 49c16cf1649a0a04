#pragma once

#include "daemon/proxy/filter.hpp"

namespace dbdcm::proxy {

/// Keeps a login by NTLM or Negotiate to the client that made it.
class ConnectionAuthFilter final : public Filter {
 public:
  /// From the first step of a login, the client's requests to that origin bypass the cache and use
  /// one pinned connection.
  std::optional<Failure> on_route(RequestContext& context) const override;
  bool wants_response(const RequestContext& context, const http::ResponseHead& head) const override;
  /// Tells a client that it may log in this way through us, which some will not try otherwise.
  std::unique_ptr<BodyFilter> on_response(const RequestContext& context,
                                          http::ResponseHead& head) const override;
};

}  // namespace dbdcm::proxy
