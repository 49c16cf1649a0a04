#pragma once

#include "daemon/upstream/call.hpp"
#include "daemon/worker.hpp"

namespace dbdcm::upstream {

/// The ways out of the mesh for one request: each parent that is up, then the origin itself.
class Route {
 public:
  Route(Worker& worker, ReloadableConfigPtr policy, http::Url url, bool may_reach_local);

  /// Sends the head to the next server that takes a connection, with the target that it needs.
  io::Task<Result<CallPtr, Failure>> start(const http::RequestHead& request, bool has_body);

  struct Tunnel {
    ConnectionPtr connection;
    Hop hop;
  };
  /// A connection that carries any bytes to the URL's server.
  io::Task<Result<Tunnel, Failure>> open_tunnel();

  /// The server of the last start() gave no answer. Returns whether another remains.
  bool give_up_on_last() { return ++place_ < ways_.size(); }

 private:
  void list_ways(bool needs_tunnel);
  Hop hop() const;
  Destination destination(bool needs_tunnel) const;
  bool goes_on_after(Failure& failure);

  Worker& worker_;
  ReloadableConfigPtr policy_;
  http::Url url_;
  bool may_reach_local_;
  /// Null stands for the origin.
  std::vector<const ParentConfig*> ways_;
  std::size_t place_ = 0;
};

/// The request as the next hop should see it, apart from its target and framing.
http::RequestHead forwarded(const http::RequestHead& request, const http::Url& url, http::Role role,
                            const http::Signature& signature);

}  // namespace dbdcm::upstream
