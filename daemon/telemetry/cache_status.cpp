#include "daemon/telemetry/cache_status.hpp"

#include <fmt/format.h>

#include "protocol/http/signature.hpp"

namespace dbdcm {
namespace {

using Forward = CacheStatus::Forward;
using HopKind = cache::Hop::Kind;

constexpr auto forward_names =
    names<Forward>("", "uri-miss", "vary-miss", "stale", "request", "partial", "method", "bypass");
constexpr auto hop_names = names<HopKind>("own", "origin", "parent", "sibling", "member");
constexpr auto hierarchy_codes =
    names<HopKind>("HIER_NONE", "HIER_DIRECT", "FIRSTUP_PARENT", "SIBLING_HIT", "CARP");

}  // namespace

void CacheStatus::append_parameters(std::string& out) const {
  if (hit) {
    out += "; hit";
  } else if (forward != Forward::none) {
    out.append("; fwd=").append(forward_names[forward]);
  }
  if (upstream_status != 0) {
    out.append("; fwd-status=").append(fmt::format_int{upstream_status}.c_str());
  }
  if (ttl) out.append("; ttl=").append(fmt::format_int{ttl->count()}.c_str());
  if (stored) out += "; stored";
  if (collapsed) out += "; collapsed";
  if (!rule_not_applied.empty())
    out.append("; rule-not-applied=").append(http::structured_item(rule_not_applied));
  if (hit) return;
  std::string_view detail = failed ? "error" : hop_names[hop.kind];
  if (served_stale) detail = "stale-on-error";
  out.append("; detail=").append(detail);
  if (!hop.name.empty()) out.append("; peer=").append(http::structured_item(hop.name));
  if (uncacheable) out.append("; uncacheable=").append(http::uncacheable_names[*uncacheable]);
}

std::string_view CacheStatus::squid_result(int status) const {
  if (hit && status == 304) return "TCP_IMS_HIT";
  if (hit) return from_disk ? "TCP_HIT" : "TCP_MEM_HIT";
  if (served_stale) return "TCP_REFRESH_FAIL_OLD";
  if (collapsed && !failed) return "TCP_CF_HIT";
  if (status == 317) return "TCP_REDIRECT";
  if ((status == 403 || status == 407) && hop.kind == HopKind::none) return "TCP_DENIED";
  if (is_tunnel) return "TCP_TUNNEL";
  if (forward == Forward::none) return "NONE_NONE";
  if (forward != Forward::stale && forward != Forward::request) return "TCP_MISS";
  if (upstream_status == 304) return "TCP_REFRESH_UNMODIFIED";
  if (forward == Forward::request) return "TCP_CLIENT_REFRESH_MISS";
  return status >= 500 ? "TCP_REFRESH_FAIL_ERR" : "TCP_REFRESH_MODIFIED";
}

std::string_view CacheStatus::squid_hierarchy() const {
  return hierarchy_codes[collapsed ? HopKind::none : hop.kind];
}

Counter CacheStatus::counter() const {
  if (collapsed && failed) return Counter::own_replies;
  if (hit || served_stale || collapsed) return Counter::local_hits;
  switch (hop.kind) {
    case HopKind::origin: return Counter::origin_requests;
    case HopKind::parent: return Counter::parent_requests;
    case HopKind::sibling:
    case HopKind::member: return Counter::sibling_hits;
    case HopKind::none: break;
  }
  return Counter::own_replies;
}

}  // namespace dbdcm
