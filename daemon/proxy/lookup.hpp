#pragma once

#include "daemon/proxy/fills.hpp"
#include "daemon/proxy/pass.hpp"

namespace dbdcm::proxy {

/// The lookup phase: it answers a GET or HEAD from the store, or from a fill that it joins or
/// starts.
class CacheLookup {
 public:
  /// `mesh` is null for a lone cache.
  CacheLookup(const StartupConfig& config, store::Store& store, Fills& fills, Pass& pass,
              mesh::MeshDriver* mesh, Metrics& metrics)
      : config_{config},
        store_{store},
        fills_{fills},
        pass_{pass},
        mesh_{mesh},
        metrics_{metrics} {}

  io::Task<> serve(RequestContext& context);

 private:
  class Request;

  /// The short way for the commonest request: a GET with no condition or range, for a fresh
  /// response that is in memory in one piece. It begins the same response as the long way would,
  /// and returns the body. For any other request it does nothing.
  std::optional<store::Body::Piece> begin_plain_hit(RequestContext& context);
  io::Task<> serve_in_steps(RequestContext& context);
  http::Reuse judge(const RequestContext& context, const store::Object& object, WallTime now) const;
  void count_hit(RequestContext& context, const store::Object& object);

  const StartupConfig& config_;
  store::Store& store_;
  Fills& fills_;
  Pass& pass_;
  mesh::MeshDriver* mesh_;
  Metrics& metrics_;
};

}  // namespace dbdcm::proxy
