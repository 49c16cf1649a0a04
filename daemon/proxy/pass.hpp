#pragma once

#include "daemon/mesh/purges.hpp"
#include "daemon/proxy/context.hpp"
#include "daemon/upstream/client.hpp"

namespace dbdcm::proxy {

/// Serves the requests that bypass the cache. It stores nothing, but applies what their responses
/// say about stored objects.
class Pass {
 public:
  Pass(const StartupConfig& config, upstream::Client& client, store::Store& store,
       mesh::Purges& purges)
      : config_{config}, client_{client}, store_{store}, purges_{purges} {}

  /// Passes a request and its response straight through, both bodies at once.
  io::Task<> serve(RequestContext& context);
  /// Says whether a stale copy should be served in the place of this failure or status.
  using Fallback = std::function<bool(const std::optional<Failure>&, int status)>;
  /// The same as serve(), but it sends nothing and returns false if the fallback applies.
  io::Task<bool> serve_unless(RequestContext& context, Fallback fallback);
  /// Answers a CONNECT.
  io::Task<> serve_tunnel(RequestContext& context);

 private:
  io::Task<Result<upstream::ExchangePtr, Failure>> send(const RequestContext& context,
                                                        const upstream::Target& target,
                                                        upstream::Request& request);
  upstream::Request request_for(RequestContext& context, bool& has_client_left) const;
  void update_store(const RequestContext& context, const cache::UpstreamResponse& response);

  const StartupConfig& config_;
  upstream::Client& client_;
  store::Store& store_;
  mesh::Purges& purges_;
};

}  // namespace dbdcm::proxy
