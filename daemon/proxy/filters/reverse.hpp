#pragma once

#include "daemon/proxy/filter.hpp"
#include "protocol/http/url.hpp"

namespace dbdcm::proxy {

/// The listener as this client knows it. An invalid Host field is never copied into a response.
http::Url own_url(const RequestContext& context);

/// What a reverse listener does to a request on its way in, and to the response on its way out.
class ReverseFilter final : public Filter {
 public:
  /// Chooses the route, makes the URL at its origin the key, and tells the origin who asks.
  std::optional<Failure> on_route(RequestContext& context) const override;
  /// Introduces us to the origin as its gateway, and gives it a preserved Host.
  void on_upstream_request(const RequestContext& context,
                           http::RequestHead& request) const override;
  /// Whether the response names the origin where the client should see the listener.
  bool wants_response(const RequestContext& context, const http::ResponseHead& head) const override;
  /// Turns Location towards the listener, and the links in the body too if the route says so.
  std::unique_ptr<BodyFilter> on_response(const RequestContext& context,
                                          http::ResponseHead& head) const override;
};

}  // namespace dbdcm::proxy
