#pragma once

#include "daemon/telemetry/access_log.hpp"
#include "daemon/telemetry/cache_status.hpp"
#include "daemon/telemetry/recent_fetches.hpp"

namespace dbdcm {

/// What is known of a request once it has ended, well or not.
struct RequestRecord {
  const http::RequestHead& request;
  const CacheStatus& cache_status;
  Address client;
  std::string_view user;
  /// The cache key, and the URL as the client asked for it. Both are empty if it had no valid one.
  std::string_view key;
  std::string_view url;
  /// The name of the [[registry]] that served it, if one did.
  std::string_view registry;
  bool is_only_if_cached = false;
  /// Set only if there is an access log.
  Instant started;
  /// Zero if no response was begun.
  int status = 0;
  std::string_view content_type;
  std::uint64_t bytes_sent = 0;
  bool is_finished = false;
};

/// Enters one network thread's requests in the metrics, the recent fetches and the access log.
class RequestLog {
 public:
  /// `access_log` may be null.
  RequestLog(Metrics& metrics, RecentFetches& recent_fetches, AccessLog* access_log,
             std::size_t thread)
      : metrics_{metrics},
        recent_fetches_{recent_fetches},
        access_log_{access_log},
        thread_{thread} {}

  void add(const RequestRecord& record);
  bool has_access_log() const { return access_log_ != nullptr; }

 private:
  void count_savings(const RequestRecord& record);
  void count_tunnel(const RequestRecord& record);
  void write_line(const RequestRecord& record);

  Metrics& metrics_;
  RecentFetches& recent_fetches_;
  AccessLog* access_log_;
  std::size_t thread_;
};

}  // namespace dbdcm
