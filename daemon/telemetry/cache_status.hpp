#pragma once

#include <optional>
#include <string>

#include "daemon/telemetry/metrics.hpp"
#include "protocol/cache/response.hpp"
#include "protocol/http/freshness.hpp"

namespace dbdcm {

/// How a response came about. The Cache-Status field, the access log and the counters all read it.
struct CacheStatus {
  /// Why the store did not answer (RFC 9211 §2.2).
  enum class Forward : std::uint8_t {
    none,
    uri_miss,
    vary_miss,
    stale,
    request,
    partial,
    method,
    bypass
  };

  Forward forward = Forward::none;
  cache::Hop hop;
  int upstream_status = 0;
  bool hit = false;
  bool from_disk = false;
  bool stored = false;
  bool collapsed = false;
  /// A stored response was served because the origin failed.
  bool served_stale = false;
  bool is_tunnel = false;
  /// The reply is an error of our own.
  bool failed = false;
  /// The freshness that is left, which is negative for a stale response.
  std::optional<Seconds> ttl;
  std::optional<http::Uncacheable> uncacheable;

  /// Appends the parameters of our Cache-Status member.
  void append_parameters(std::string& out) const;
  /// Its result and hierarchy codes in Squid's log format.
  std::string_view squid_result(int status) const;
  std::string_view squid_hierarchy() const;
  /// The one of dbdcm_requests_total that counts it.
  Counter counter() const;
};

}  // namespace dbdcm
