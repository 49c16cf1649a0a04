#pragma once

#include "protocol/http/directives.hpp"
#include "protocol/registry/locate.hpp"
#include "protocol/registry/treatment.hpp"

// What the kinds have in common: who asks, and how their files and indexes are keyed.
namespace dbdcm::registry {

/// Someone in whose name the upstream is asked.
struct Caller {
  /// The value for Authorization.
  std::string authorization;
  /// It stands for that credential in keys, and does not give it away.
  std::string fingerprint = "anonymous";

  bool is_anonymous() const { return authorization.empty(); }
};

/// Makes a fingerprint. For a password that is slow on purpose, since it could be guessed.
std::string fingerprint_of(std::string_view authorization, std::string_view salt);

/// Whether the request proves who asks in a way that the cache cannot repeat, such as a cookie or a
/// signature. It is then passed on as it is.
bool has_foreign_credential(const http::Fields& request);

/// Whether the credential that a client has sent to the mirror is meant for the matched place too.
bool shares_credential(const Match& match);

/// The start of the keys that hold what the upstream has told one caller. `folder` ends in a slash.
std::string caller_folder(std::string_view folder, const Caller& caller);

/// For a file or an index of a table. What a credential obtains is guarded: each caller has its own
/// copy of an index, and a file is stored once for all whom probe_plan() approves.
Plan table_plan(const Match& match, const Caller& caller, const http::RequestDirectives& asked);

/// Asks whether the caller may have the matched URL. The answer is kept under `folder`, which is a
/// start of that URL and ends in a slash.
Plan probe_plan(const Match& match, std::string_view folder, const Caller& caller, Millis lifetime);

/// Whether a probe's record approves. A login page to which the upstream has redirected does not.
bool approves(const http::ResponseHead& record, const Match& match);

/// For a record that names no digest: makes the plan one for the bytes of just the length that the
/// record gives. An upstream that answers strangers with a 200 of its own then opens nothing to
/// them. Returns false if it gives none.
bool bind_to_length(Plan& plan, const http::Fields& record);

/// For a purge or a question. It also takes a URL of one of this node's mirrors, and an OCI
/// registry by its name.
std::optional<Match> match_for_operator(std::span<const Registry> registries, const http::Url& url);

/// The key that a purge or a question about this URL means.
http::Url key_of(const Match& match);

}  // namespace dbdcm::registry
