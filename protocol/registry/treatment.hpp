#pragma once

#include <memory>

#include "protocol/cache/content_digest.hpp"
#include "protocol/cache/response.hpp"
#include "protocol/failure.hpp"
#include "protocol/http/url.hpp"

namespace dbdcm::registry {

/// How one of a registry's objects is fetched, stored and reused. It takes the place of what the
/// client and the upstream say about caching.
struct Treatment {
  enum class Type : std::uint8_t {
    pass,
    file,
    index,
    /// What the upstream answers to a HEAD, stored as an object without a body. It shows that one
    /// caller may have something, and what a tag or a branch stands for.
    probe,
  };

  Type type = Type::pass;
  /// For how long an index or a probe is used without asking again.
  Millis lifetime{0};
  /// The same for an index without a validator, a check of which fetches all of it.
  Millis lifetime_without_validator{0};
  /// It may be served only to a request that the upstream has approved.
  bool is_guarded = false;
  /// One copy serves all the repositories or callers that are approved for it.
  bool is_for_all_approved = false;
  bool varies_by_accept = false;
  bool is_text = false;
  /// Otherwise an HTML page is taken for a sign-in form or a notice, and is not stored.
  bool may_be_html = false;
  std::optional<cache::ContentDigest> digest;
  /// The key holds that digest, which therefore serves as the validator too.
  bool is_content_addressed = false;

  /// The credential for the upstream. It reaches neither a sibling nor the store.
  std::string authorization;
  /// Set if the credential is to be exchanged for a token, as OCI does: the access that is needed.
  std::optional<std::string> scope;
  /// Fields for the client, in place of the stored ones of their names.
  http::Fields shown;

  /// What the upstream and the siblings are asked. It has nothing else that could tell who asks.
  http::RequestHead narrow(const http::RequestHead& request) const;
  /// Whether a probe has learnt all that it needs from this redirect.
  bool ends_at(const http::ResponseHead& redirect) const;
  /// Whether the answer to a probe's HEAD says so little that a GET of one byte must be tried.
  static bool says_too_little(const http::ResponseHead& answer);
  /// Makes a response from the upstream ready to be stored, unless it is an error or a redirect.
  void adopt(cache::UpstreamResponse& response) const;
  /// The same for a sibling's copy. Returns false if that cannot be used.
  bool adopt_copy(http::ResponseHead& head) const;

  /// `asked` is when the request arrived.
  http::Reuse judge(const cache::StoredResponse& stored, WallTime asked) const;
  /// Whether a stored response stands in after this failure or status. `grace` limits the age of
  /// what a credential has obtained.
  bool may_stand_in(const cache::StoredResponse& stale, const std::optional<Failure>& failure,
                    int status, WallTime now, Millis grace) const;
  /// Whether this status means that no node may serve the stored response any more.
  bool withdraws(const cache::StoredResponse& stored, int status) const;
};

/// A request as the cache carries it out.
struct Plan {
  http::Url key;
  http::Url source;
  Treatment treatment;
};

bool is_html(const http::Fields& response);

/// The field in which a probe keeps the length of what it stands for.
inline constexpr std::string_view size_field = "X-Linked-Size";

constexpr bool is_denial(int status) {
  return status == 401 || status == 403;
}
constexpr bool is_absence(int status) {
  return status == 404 || status == 410;
}
constexpr bool is_outage(int status) {
  return status == 408 || status == 429 || status >= 500;
}

}  // namespace dbdcm::registry
