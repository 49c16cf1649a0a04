#include "daemon/telemetry/request_log.hpp"

#include "net/clock.hpp"

namespace dbdcm {
namespace {

/// Absent if the request fetched nothing that could have been stored.
std::optional<FetchRecord::Kind> fetch_kind_of(const CacheStatus& how) {
  using enum FetchRecord::Kind;
  if (how.hit || how.forward == CacheStatus::Forward::none ||
      how.forward == CacheStatus::Forward::method)
    return std::nullopt;
  if (how.failed || how.served_stale) return failed;
  if (how.forward == CacheStatus::Forward::bypass) return bypassed;
  if (how.uncacheable) return uncacheable;
  if (how.stored) return stored;
  return how.collapsed || how.upstream_status == 0 ? std::nullopt : std::optional{not_kept};
}

}  // namespace

void RequestLog::add(const RequestRecord& record) {
  metrics_.add(record.cache_status.counter());
  metrics_.add(Counter::sent_bytes, record.bytes_sent);
  if (record.cache_status.collapsed) metrics_.add(Counter::collapsed);
  count_savings(record);
  if (record.cache_status.is_tunnel) count_tunnel(record);
  if (access_log_) write_line(record);
}

void RequestLog::count_savings(const RequestRecord& record) {
  const CacheStatus& how = record.cache_status;
  const bool from_store = how.hit || how.served_stale || (how.collapsed && !how.failed);
  if (record.is_only_if_cached) {
    if (!from_store) return;
    // The sibling that asked counts these bytes as saved, so that sums over the mesh are right.
    if (record.request.fields.has("Via")) {
      metrics_.add(Counter::shared_objects);
      return metrics_.add(Counter::shared_bytes, record.bytes_sent);
    }
  }
  const bool revalidated = how.upstream_status == 304 && how.stored;
  const bool is_saved =
      from_store || revalidated || (how.hop.kind == cache::Hop::Kind::sibling && !how.failed);
  if (is_saved) metrics_.add(Counter::saved_bytes, record.bytes_sent);
  if (!record.registry.empty())
    metrics_.registries.add(record.registry, record.bytes_sent, is_saved);
  if (const auto kind = fetch_kind_of(how)) {
    recent_fetches_.note(hash_text(record.key),
                         {.kind = *kind,
                          .reason = how.uncacheable.value_or(http::Uncacheable::status),
                          .status = record.status},
                         net::now());
  }
}

/// A WebSocket is left out, since listing its host would save nothing.
void RequestLog::count_tunnel(const RequestRecord& record) {
  const auto server = HostPort::parse(record.request.target);
  if (record.request.method != "CONNECT" || !server) return;
  metrics_.add(Counter::tunnel_bytes, record.bytes_sent);
  metrics_.tunnels.add(server->host, record.bytes_sent);
}

void RequestLog::write_line(const RequestRecord& record) {
  const http::RequestHead& request = record.request;
  const CacheStatus& how = record.cache_status;
  const bool names_url = request.method != "CONNECT" && !record.url.empty();
  // A target that we refused may hold a password.
  const bool shows_target = request.target.find('@') == std::string::npos;
  const std::string_view target = shows_target ? std::string_view{request.target} : "";
  access_log_->add(thread_,
                   {.finished = net::wall_now(),
                    .took = std::chrono::round<Millis>(net::now() - record.started),
                    .client = record.client,
                    .result = how.squid_result(record.status),
                    .aborted = !record.is_finished,
                    .status = record.status,
                    .bytes = record.bytes_sent,
                    .method = request.method.empty() ? "NONE" : std::string_view{request.method},
                    .url = names_url ? record.url : target,
                    .user = record.user,
                    .hierarchy = how.squid_hierarchy(),
                    .timed_out = how.hop.after_timeout,
                    .next_hop = how.collapsed ? std::nullopt : how.hop.address,
                    .content_type = record.content_type});
}

}  // namespace dbdcm
