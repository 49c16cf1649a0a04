#pragma once

#include <memory>
#include <optional>

#include "protocol/cache/response.hpp"
#include "protocol/http/range.hpp"
#include "protocol/http/signature.hpp"
#include "protocol/http/signed_request.hpp"
#include "protocol/mesh/source.hpp"
#include "protocol/policy/access.hpp"
#include "protocol/policy/preserved_host.hpp"
#include "protocol/policy/url_rules.hpp"
#include "protocol/registry/treatment.hpp"

// Requests as the cache's decisions see them.
namespace dbdcm::cache {

/// What the authorize and route phases have settled about a request.
struct RoutedRequest {
  /// The cache key. It is also where the request goes, unless a rule or the next says otherwise.
  http::Url key;
  /// Null unless its route has preserve_host.
  std::shared_ptr<const policy::PreservedHost> preserved_host;
  /// Null if no [[rule]] matches.
  policy::MatchedRulesPtr rules;
  /// Null unless a [[registry]] decides how it is cached.
  std::shared_ptr<const registry::Treatment> treatment;
  http::RequestCachePolicy cache_policy;
  policy::Requester requester;
  /// Whether the [[acl]] rules apply to this requester, and so to where a redirect leads.
  bool is_access_checked = false;
  /// Whether it may reach loopback and link-local addresses.
  bool may_reach_local = false;
  /// It is a sibling's, for a registry. That sibling judges an index's age for itself.
  bool takes_any_index = false;
  /// The sibling has proved that it is a node, and so has had its client approved.
  bool takes_guarded = false;

  /// The URL that the client asked for.
  const http::Url& asked() const { return rules ? rules->asked : routed_url(); }
  /// The URL at which the object is fetched.
  const http::Url& source() const { return rules ? rules->source : routed_url(); }
  const http::Url& routed_url() const { return preserved_host ? preserved_host->url : key; }
  /// Whether a request for this URL carries the client's Host.
  bool preserves_host_at(const http::Url& url) const {
    return preserved_host && url.origin() == source().origin();
  }
  bool may_use_mesh() const { return !rules || rules->uses_mesh; }
  bool shares_authorized() const { return rules && rules->shares_authorized; }
  /// Writes what the rules decide about freshness into a response.
  void apply_rules(http::ResponseHead& response, WallTime received) const {
    if (rules) rules->stamp(response, cache_policy, received);
  }
};

/// What a fill is to fetch, and for whom.
struct FetchRequest : RoutedRequest {
  /// The fields of the request that caused it, by which a variant is chosen.
  http::Fields fields;
  /// That request as the next server should see it.
  http::RequestHead upstream;
  /// Zero unless the fields on which the response depends are known.
  VariantHash variant = 0;
  /// The stored response to revalidate, or with `gap`, to add to.
  std::shared_ptr<const StoredResponse> base;
  std::optional<http::ByteRange> gap;
  /// Unless it is zero, the version that a HEAD has just been told. A downloader relies on that, so
  /// a sibling's copy of another is of no use.
  std::uint64_t announced_version = 0;
  /// Whether other requests may wait for it. If so, it goes on when they have all left.
  bool shared = false;
  /// Whether other nodes may be asked.
  bool uses_mesh = false;
  /// Only the upstream can say whether a registry's index is still right.
  bool skips_copies = false;
  /// In CARP mode: this node fetches the URL for everyone, and must not pass the request on.
  bool from_member = false;
  /// Whether the client may be sent to a sibling that has the object.
  bool may_redirect = false;
  /// Set if a peer's offer caused it, and no client.
  std::optional<mesh::AcceptedPush> push;

  /// Whether the origin must get the client's Range and conditions as they are.
  bool is_signed() const { return http::may_sign_its_fields(upstream.fields, source().text()); }
};

/// A client's request as the next server should see it, apart from its target and framing.
http::RequestHead forwarded(const http::RequestHead& request, const http::Url& url,
                            const http::Signature& signature);

/// Whether a fill would have to change fields that the client may have signed. If the store cannot
/// answer such a request, it is passed on as it is.
bool would_spoil_signature(const RoutedRequest& request, const http::Fields& fields);

/// The first request that a fill sends: conditional if it has a base, and for one range at most.
http::RequestHead first_request(const FetchRequest& fetch);

/// A request for a range of one version of the body. A signed one keeps the client's own range,
/// which holds that one.
http::RequestHead range_request(const FetchRequest& fetch, http::ByteRange range,
                                const StoredResponse& version);

}  // namespace dbdcm::cache
