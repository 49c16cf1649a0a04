#pragma once

#include "daemon/config/reloadable.hpp"
#include "daemon/upstream/exchange.hpp"
#include "daemon/upstream/origin_health.hpp"
#include "daemon/upstream/origin_queues.hpp"
#include "daemon/upstream/parents.hpp"
#include "daemon/upstream/secrets.hpp"
#include "daemon/upstream/tunnel_stream.hpp"
#include "protocol/http/signature.hpp"

namespace dbdcm::upstream {

/// Where a request is bound once it leaves the mesh.
struct Target {
  const ReloadableConfig& config;
  const http::Url& url;
  bool may_reach_local = false;
  /// Host is not the URL's. A parent would replace it, and store all sites under one key.
  bool preserves_host = false;
};

struct Tunnel {
  std::unique_ptr<TunnelStream> stream;
  cache::Hop hop;
};

/// One thread's way to other servers. Every request that the daemon sends goes through it, whatever
/// its method, and whether it is to be cached or not.
class Client {
 public:
  Client(io::Loop& loop, ConnectionPool& pool, ParentHealth& parents, OriginHealth& origins,
         OriginQueues& queues, const http::Signature& signature, Duration connect_timeout,
         io::RateLimit& download_limit, Secrets& secrets)
      : loop_{loop},
        pool_{pool},
        parents_{parents},
        origins_{origins},
        queues_{queues},
        signature_{signature},
        connect_timeout_{connect_timeout},
        download_limit_{download_limit.if_set()},
        secrets_{secrets} {}

  /// Waits for its turn, and tries each parent that is up and then the origin itself, until one
  /// gives a final head. If the origin has back ends, it tries those alone.
  io::Task<Result<ExchangePtr, Failure>> send(const Target& target, const Request& request);
  /// The same with one given server, such as a sibling.
  io::Task<Result<ExchangePtr, Failure>> send_to(Destination destination, cache::Hop hop,
                                                 const Request& request);
  /// A connection that carries any bytes to the target's server.
  io::Task<Result<Tunnel, Failure>> open_tunnel(const Target& target);
  /// upstream.download_rate, which send() applies by itself. Null if it is off.
  io::RateLimit* download_limit() const { return download_limit_; }
  Secrets& secrets() const { return secrets_; }

 private:
  io::Task<std::optional<Failure>> wait_for(OriginQueues::Turn& turn, const Target& target,
                                            const Request& request);
  static bool is_wanted(const Request& request) {
    return !request.is_wanted || request.is_wanted();
  }
  io::Task<Result<ExchangePtr, Failure>> send_to_backends(policy::Balancer& balancer,
                                                          const Target& target,
                                                          const Request& request);
  /// Tries the destination's addresses, for as long as that is safe.
  io::Task<Result<ExchangePtr, Failure>> send_through(const ParentConfig* parent,
                                                      const Target& target, const Request& request,
                                                      Destination destination);
  io::Task<Result<ExchangePtr, Failure>> send_once(const ParentConfig* parent, const Target& target,
                                                   const Request& request, Destination destination,
                                                   std::optional<Address>& reached);
  /// Null stands for the origin.
  std::vector<const ParentConfig*> next_hops(const Target& target, bool needs_tunnel);
  Destination destination_of(const Target& target, const ParentConfig* parent,
                             bool needs_tunnel) const;
  Destination parent_destination(const HostPort& parent) const;
  Failure on_connect_failure(const ParentConfig* parent, Failure failure);
  void probe_if_due(const HostPort& parent);
  io::Task<> probe(HostPort parent);
  void note_connect(const Target& target, const std::optional<Failure>& failure, Duration time);
  io::Task<> probe_origin(std::string origin, Destination destination);

  io::Loop& loop_;
  ConnectionPool& pool_;
  ParentHealth& parents_;
  OriginHealth& origins_;
  OriginQueues& queues_;
  const http::Signature& signature_;
  Duration connect_timeout_;
  io::RateLimit* download_limit_;
  Secrets& secrets_;
};

}  // namespace dbdcm::upstream
