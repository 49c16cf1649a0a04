#pragma once

#include "daemon/config/reloadable.hpp"
#include "daemon/io/loop.hpp"
#include "daemon/proxy/filter.hpp"
#include "daemon/proxy/session.hpp"
#include "daemon/telemetry/request_log.hpp"
#include "protocol/http/signature.hpp"

namespace dbdcm::proxy {

class Authorizer;
class CacheLookup;
class LocalResponses;
class Pass;
class Registries;

/// Takes one thread's requests through their phases: authorize, route, then registry, lookup, pass
/// or a local response, and at last the log.
class Proxy {
 public:
  struct Phases {
    Authorizer& authorize;
    Filters filters;
    Registries& registries;
    CacheLookup& lookup;
    Pass& pass;
    LocalResponses& local;
    RequestLog& log;
  };

  /// `current` is the pointer that a reload replaces on this loop's thread.
  Proxy(io::Loop& loop, const ReloadableConfigPtr& current, const http::Signature& signature,
        Phases phases)
      : loop_{loop}, current_{current}, signature_{signature}, phases_{phases} {}

  /// Answers the session's request, or with `refusal` sends that. Destroying the task cancels the
  /// request wherever it waits. It is logged in any case.
  io::Task<> serve(Session& session, const Failure* refusal = nullptr);

 private:
  io::Task<> dispatch(RequestContext& context);
  void log(const RequestContext& context, Instant started);

  io::Loop& loop_;
  const ReloadableConfigPtr& current_;
  const http::Signature& signature_;
  Phases phases_;
};

}  // namespace dbdcm::proxy
