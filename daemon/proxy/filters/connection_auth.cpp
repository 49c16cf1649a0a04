#include "daemon/proxy/filters/connection_auth.hpp"

#include "daemon/proxy/context.hpp"
#include "protocol/http/connection_auth.hpp"

namespace dbdcm::proxy {

std::optional<Failure> ConnectionAuthFilter::on_route(RequestContext& context) const {
  if (context.action != Action::lookup && context.action != Action::pass) return std::nullopt;
  upstream::PinnedConnections& pins = context.session.pinned_connections();
  const std::string_view origin = context.source().origin();
  context.pinned =
      http::logs_in_connection(context.request.fields) ? &pins.pin(origin) : pins.find(origin);
  if (context.pinned) {
    context.action = Action::pass;
    context.cache_policy.authorized = true;
  }
  return std::nullopt;
}

bool ConnectionAuthFilter::wants_response(const RequestContext& context,
                                          const http::ResponseHead& head) const {
  return !context.is_reverse() && http::offers_connection_login(head);
}

std::unique_ptr<BodyFilter> ConnectionAuthFilter::on_response(const RequestContext& /*context*/,
                                                              http::ResponseHead& head) const {
  head.fields.set("Proxy-Support", "Session-Based-Authentication");
  return nullptr;
}

}  // namespace dbdcm::proxy
