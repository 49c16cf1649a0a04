#include "daemon/proxy/intercept.hpp"

#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/throttle.hpp"

namespace dbdcm::proxy {
namespace {

/// Null if the CONNECT is to be a tunnel.
net::LeafPtr leaf_to_show(const RequestContext& context) {
  const ReloadableConfig& config = *context.config;
  const HostPort& server = context.key.server();
  // A connection cannot carry our TLS twice over.
  if (!config.signer || context.client.is_secure || !config.connect_policy().intercepts(server))
    return nullptr;
  const auto leaf = config.signer->leaf_for(server.host, context.received);
  if (leaf) return *leaf;
  // A tunnel saves nothing, but a certificate that the client must refuse would stop its work.
  static Throttle warnings{1min};
  if (warnings.passes()) {
    log::warning("the CONNECT to {} is a tunnel, and nothing in it is cached: {}", server.text(),
                 leaf.error().message);
  }
  return nullptr;
}

io::Task<> begin_interception(RequestContext& context, net::LeafPtr leaf) {
  if (const auto loop = context.refuse_loop()) co_return co_await context.responder.fail(*loop);
  const http::ResponseHead head{.reason = "Connection established"};
  context.responder.begin_tunnel(head);
  const bool is_open = co_await context.responder.finish();
  if (!is_open) co_return;
  context.session.intercept({.server = context.key.server(),
                             .proxy_authorization = context.connect_authorization,
                             .leaf = std::move(leaf)});
}

}  // namespace

io::Task<> serve_connect(RequestContext& context, Pass& pass) {
  net::LeafPtr leaf = leaf_to_show(context);
  return leaf ? begin_interception(context, std::move(leaf)) : pass.serve_tunnel(context);
}

}  // namespace dbdcm::proxy
