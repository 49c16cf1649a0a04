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
  /// Why a [[rule]] that matches has not had its effect. Empty if there is no such rule.
  std::string_view rule_not_applied;

  /// Makes it ready for another try at the same request.
  void start_again(Forward why = Forward::none) {
    *this = {.forward = why, .rule_not_applied = rule_not_applied};
  }
  /// Appends the parameters of our Cache-Status member.
  void append_parameters(std::string& out) const;
  /// Its result and hierarchy codes in Squid's log format.
  std::string_view squid_result(int status) const;
  std::string_view squid_hierarchy() const;
  /// The one of dbdcm_requests_total that counts it.
  Counter counter() const;
};

}  // namespace dbdcm
