#include "protocol/cache/other_caches.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocol/cache/large_object.hpp"
#include "protocol/cache/part.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::cache {
namespace {

/// A dbdcm node has checked that it knows of the purge. A plain one is judged by its copy's age.
bool may_predate(const UpstreamResponse& response, std::optional<WallTime> purged) {
  if (!purged) return false;
  const auto via = response.head.fields.list("Via");
  const bool from_dbdcm = !via.empty() && via.back().ends_with("(dbdcm)");
  const WallTime born = response.age.received - response.age.initial - 1s;
  return !from_dbdcm && born <= *purged;
}

/// Whether a member has refused for a want of its own, which another source would not have.
bool is_overloaded(const http::ResponseHead& head) {
  const std::string_view status = head.fields.first("Proxy-Status").value_or("");
  return head.status == 503 && (status.find("error=proxy_internal_error") != std::string::npos ||
                                status.find("error=connection_limit_reached") != std::string::npos);
}

/// A part without a total can add to a body, but cannot begin one that another source could finish.
bool is_usable_part(const FetchRequest& fetch, const UpstreamResponse& response, bool is_resuming) {
  if (response.head.status != 206) return true;
  const auto part = part_of(response);
  if (!part || is_resuming) return part.has_value();
  return fetch.gap ? part->bytes.contains(fetch.gap->begin) : part->total.has_value();
}

}  // namespace

http::RequestHead sibling_request(http::RequestHead request, const FetchRequest& fetch,
                                  mesh::SiblingFlags flags) {
  // A member applies the rules itself.
  http::Url url = flags.member ? fetch.asked() : fetch.key;
  if (flags.member && fetch.preserved_host) url = fetch.preserved_host->key_for(url);
  request.target = url.text();
  if (fetch.rules || fetch.preserved_host) request.fields.set("Host", url.authority());
  flags.gateway = fetch.cache_policy.role == http::Role::gateway;
  flags.barred = !fetch.may_reach_local;
  mesh::add_flags(request.fields, flags);
  if (flags.member) return request;
  auto directives = request.fields.list("Cache-Control");
  directives.emplace_back("only-if-cached");
  request.fields.set("Cache-Control", fmt::format("{}", fmt::join(directives, ", ")));
  // A sibling's older copy would pass this test too.
  request.fields.remove("If-Modified-Since");
  // Squid and earlier releases leave this to the origin. We judge it on what comes back.
  request.fields.remove("If-Match");
  request.fields.remove("If-Unmodified-Since");
  if (fetch.shares_authorized()) request.fields.remove("Authorization");
  return request;
}

/// A sibling's own error, such as a 403 from Squid, has no freshness and so never passes.
bool is_usable_from_sibling(const FetchRequest& fetch, const UpstreamResponse& response,
                            bool is_resuming, std::optional<WallTime> purged) {
  if (response.hop.kind == Hop::Kind::member) {
    return !response.head.fields.has(mesh::miss_field) && !is_overloaded(response.head);
  }
  if (!is_usable_part(fetch, response, is_resuming)) return false;
  if (may_predate(response, purged)) return false;
  if (fetch.announced_version != 0 && !is_resuming && !fetch.gap &&
      version_of(response) != fetch.announced_version)
    return false;
  const StoredResponse* base = fetch.base.get();
  const WallTime received = response.age.received;
  http::ResponseHead head = response.head;
  if (head.status == 304 && base) {
    if (head.fields.first("ETag") != base->head.fields.first("ETag")) return false;
    head = {.status = base->head.status, .fields = http::updated(base->head.fields, head.fields)};
  }
  if (head.status >= 500 && base) return false;
  // Only the origin can say that the version of which we have a part is outdated.
  if (fetch.gap && !http::is_same_version(base->head.fields, head.fields, received)) return false;
  // The rest of a body is of use however old it is, if it is of the same version.
  if (is_resuming) return head.status == 200 || head.status == 206;
  fetch.apply_rules(head, received);
  // It is judged as of when we asked, like any response that a request has waited for.
  const http::Reuse reuse =
      http::judge(fetch.cache_policy, http::freshness_of(head, fetch.cache_policy.role, received),
                  response.age.at(response.requested));
  return reuse == http::Reuse::fresh || reuse == http::Reuse::stale_accepted;
}

void refuse_purged_copies(http::RequestHead& request, std::optional<WallTime> purged,
                          WallTime now) {
  if (!purged) return;
  const auto since = std::chrono::floor<Seconds>(now - *purged);
  request.fields.add("Cache-Control",
                     since > 1s ? fmt::format("max-age={}", since.count() - 1) : "no-cache");
}

}  // namespace dbdcm::cache
