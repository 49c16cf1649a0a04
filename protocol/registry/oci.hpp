#pragma once

#include "protocol/registry/plans.hpp"

// The OCI distribution protocol, as a pull-through mirror speaks it to its clients.
namespace dbdcm::registry::oci {

inline constexpr std::string_view root = "/v2/";
/// Where clients get the tokens that carry their own credentials back to the cache.
inline constexpr std::string_view token_path = "/v2/-/token";

inline bool is_api(const Match& match) {
  return match.registry->kind == Kind::oci && match.url.path().starts_with(root);
}

struct Namespaced {
  std::string target;
  std::optional<std::string> name;
};
/// Takes out the ?ns= with which containerd names the registry that it means.
Namespaced take_namespace(std::string_view target);

/// One request below /v2/.
class Request {
 public:
  enum class Type : std::uint8_t { ping, token, blob, manifest, tag, listing, other };

  explicit Request(Match match);

  /// The request for the manifest that a tag's record names. Absent if it cannot be had by digest.
  std::optional<Request> manifest_in(const http::Fields& record) const;

  /// The start of the URLs of this repository.
  std::string folder() const;
  /// What a token must allow for this method.
  std::string scope(std::string_view method) const;
  /// Whether the registry's own account may be used for it.
  bool is_for_account() const;

  /// For a blob, a manifest or a tag: asks whether this repository has it for the caller.
  Plan probe(const Caller& caller) const;
  /// For a blob or a manifest. Its key names no repository.
  Plan content(const Caller& caller) const;
  Plan listing(const Caller& caller) const;
  const Match& match() const { return match_; }

  Type type = Type::other;
  std::string repository;
  std::optional<cache::ContentDigest> digest;

 private:
  Match match_;
};

/// The first format of manifests is signed anew for each request, and does not match its digest.
bool is_signed_manifest(const http::Fields& record);

/// Clients that take every current type of manifest get the same one, so they ask in the same
/// words.
void unify_accept(http::Fields& request);

/// The body of the token for a client that has asked at this target, with this Authorization, which
/// may be empty.
std::string token_response(std::string_view target, std::string_view authorization);
/// Whether the token is one of ours that was asked for in order to push. All that comes with it is
/// passed on, since some registries answer even a HEAD for a new repository only to one who may
/// push.
bool is_for_push(std::string_view authorization);
/// The client's own credential, out of such a token if it is one. Empty if there is none.
std::string credential_in(std::string_view authorization);
/// The WWW-Authenticate that sends a client to token_path at this origin.
std::string challenge(std::string_view own_origin, const Request& request, std::string_view method);
/// An error in the form that clients show to their users.
std::string error_body(const Request& request, int status, std::string_view message);

}  // namespace dbdcm::registry::oci
