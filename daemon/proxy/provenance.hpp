#pragma once

#include <optional>
#include <string>

#include "daemon/telemetry/metrics.hpp"
#include "daemon/upstream/outcome.hpp"
#include "protocol/http/freshness.hpp"

namespace dbdcm::proxy {

/// How a reply came about. Cache-Status, the access log and the counters all read it.
struct Provenance {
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
  upstream::Hop hop;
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
  std::string_view squid_result(int status) const;
  std::string_view squid_hierarchy() const;
  Counter counter() const;
};

}  // namespace dbdcm::proxy
