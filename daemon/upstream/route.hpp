#pragma once

#include "daemon/upstream/call.hpp"
#include "daemon/worker.hpp"
#include "protocol/http/freshness.hpp"
#include "protocol/http/url.hpp"

namespace dbdcm::upstream {

/// The ways out of the mesh for one request: each parent that is up, then the origin itself.
class Route {
 public:
  Route(Worker& worker, const http::Url& url, bool may_reach_local)
      : worker_{worker}, url_{url}, may_reach_local_{may_reach_local} {}

  /// Sends the head to the next server that takes a connection. Sets the head's target for it.
  io::Task<Result<CallPtr, Failure>> start(http::RequestHead& request, bool has_body);

  /// The server of the last start() gave no answer. Returns whether another remains.
  bool give_up_on_last();

 private:
  Worker& worker_;
  const http::Url& url_;
  bool may_reach_local_;
  /// The place of a parent, or one past them for the origin.
  std::size_t place_ = 0;
};

/// The request as the next hop should see it, apart from its target and framing.
http::RequestHead forwarded(const http::RequestHead& request, const http::Url& url, http::Role role,
                            const http::Signature& signature);

}  // namespace dbdcm::upstream
