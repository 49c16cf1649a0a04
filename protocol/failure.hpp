#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace dbdcm {

/// Why a request could not be served: what happened, who is at fault, and whether another try is
/// safe. Only `kind` and `message` need to be given; the rest has a default for each kind.
struct Failure {
  enum class Kind : std::uint8_t {
    // The request is refused.
    bad_request,
    request_timeout,
    target_too_long,
    request_head_too_large,
    unsupported_version,
    forbidden,
    login_required,
    not_a_forward_proxy,
    not_found,
    address_prohibited,
    not_cached,
    // This node cannot serve it.
    request_loop,
    bad_rule,
    parent_login_refused,
    overloaded,
    no_descriptors,
    origin_queue_full,
    // The next server cannot be reached, or does not answer properly.
    dns_error,
    dns_timeout,
    connection_refused,
    unroutable,
    connect_timeout,
    read_timeout,
    connection_closed,
    response_head_too_large,
    bad_response,
    // The next server is there, but the origin is of no use.
    tls_error,
    bad_certificate,
    redirect_loop,
    unavailable,
  };

  enum class Party : std::uint8_t {
    client,
    proxy,     // This node, or its configuration.
    next_hop,  // The server to which we connect: a sibling, a parent or the origin.
    origin,    // The origin, although the next hop is up.
  };

  static Party party_for(Kind kind);
  static int status_for(Kind kind);

  Kind kind;
  /// One sentence for the client and the log.
  std::string message;
  Party at_fault = party_for(kind);
  /// The status with which the client is told.
  int status = status_for(kind);
  /// Whether the request may be sent to another server: it was never sent, or it can be repeated.
  bool may_retry = false;

  /// The error type for Proxy-Status (RFC 9209 §2.3).
  std::string_view proxy_status_type() const;
};

/// "The request is refused: `problem`."
Failure refused(std::string_view problem, Failure::Kind kind = Failure::Kind::bad_request);
Failure forbidden(std::string message);

}  // namespace dbdcm
