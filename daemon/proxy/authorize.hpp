#pragma once

#include "daemon/mesh/driver.hpp"
#include "daemon/proxy/context.hpp"
#include "daemon/proxy/logins.hpp"

namespace dbdcm::proxy {

/// The refusal for a PURGE whose client is not in access.purge.
std::optional<Failure> refuse_purge(const RequestContext& context,
                                    std::span<const Network> trusted_proxies);

/// The authorize phase: who is asking, for what, and whether they may.
class Authorizer {
 public:
  /// `mesh` is null for a lone cache.
  Authorizer(const StartupConfig& config, Logins& logins, mesh::MeshDriver* mesh,
             io::RateLimit& upload_limit)
      : config_{config}, logins_{logins}, mesh_{mesh}, upload_limit_{upload_limit.if_set()} {}

  /// Where there are passwords, call this first. It sets the context's user if the request has a
  /// right password.
  io::Task<Logins::Outcome> log_in(RequestContext& context);

  /// Sets the context's action, and on the forward proxy its key. Returns the refusal, if any.
  std::optional<Failure> authorize(RequestContext& context, Logins::Outcome login) const;

 private:
  void take_connection_fields(RequestContext& context) const;
  bool asks_for_digest(const http::RequestHead& request) const;
  Result<http::Url, Failure> forward_url(const http::RequestHead& request) const;
  std::optional<Failure> check_forward_access(RequestContext& context, Logins::Outcome login) const;
  bool is_from_peer(const RequestContext& context) const;

  const StartupConfig& config_;
  Logins& logins_;
  mesh::MeshDriver* mesh_;
  io::RateLimit* upload_limit_;
};

}  // namespace dbdcm::proxy
