#pragma once

#include <cstdint>
#include <optional>

#include "base/names.hpp"
#include "base/time.hpp"
#include "protocol/http/directives.hpp"
#include "protocol/http/message.hpp"

// What may be stored, and for how long it may be reused (RFC 9111 §3 and §4.2).
namespace dbdcm::http {

/// A forward listener is a proxy. A reverse listener is the origin's gateway, which the origin can
/// give rules of its own. One stored response may serve both, each under its rules.
enum class Role : std::uint8_t { proxy, gateway };

enum class Uncacheable : std::uint8_t {
  status,            // §3: it answers one request only, or must-understand is not met
  no_store,          // §5.2.2.5
  private_response,  // §5.2.2.7
  vary,              // §4.1: no later request can match
  no_freshness,      // It could be neither reused nor revalidated.
  request_no_store,  // §5.2.1.5
  authorized,        // §3.5
  cookie,            // It is never fresh and answers a cookie, so serving it stale could leak it.
  odd_range,         // §3.3: a 206 whose place in the whole is not clear
};
inline constexpr auto uncacheable_names =
    names<Uncacheable>("status", "no-store", "private", "vary", "no-freshness", "request-no-store",
                       "authorized", "cookie", "odd-range");

/// Whether a response may be reused, and for how long.
struct Freshness {
  /// As what a [[registry]] has stored it.
  enum class Kept : std::uint8_t { no, file, index };

  std::optional<Uncacheable> refusal;
  Seconds lifetime{0};
  Seconds stale_while_revalidate{0};
  std::optional<Seconds> stale_if_error;
  bool never_stale = false;
  bool immutable = false;
  bool shared_despite_authorization = false;
  /// The body counts only once all of it has matched a digest, so it is never kept in part.
  bool has_digest = false;
  Kept kept = Kept::no;
  bool is_guarded = false;
};

/// The age of a response, fixed at its arrival (§4.2.3).
struct Age {
  WallTime received;
  Millis initial{0};

  Millis at(WallTime now) const { return std::max(Millis{0}, initial + (now - received)); }
};

/// The parts of a request that decide what a cache may do for it.
struct RequestCachePolicy {
  RequestDirectives directives;
  Role role = Role::proxy;
  bool authorized = false;
  bool has_cookie = false;
};

enum class Reuse : std::uint8_t {
  fresh,
  stale_accepted,          // The request's max-stale covers it.
  stale_while_revalidate,  // Serve it, and refresh it in the background.
  stale,                   // Validate it first.
  refused_by_request,      // It is fresh, but the client wants it validated.
  forbidden,               // This request must treat it as absent.
};

/// How the origin failed.
enum class OriginError : std::uint8_t { down, internal_error };

RequestCachePolicy cache_policy_of(const RequestHead& request, Role role);
Freshness freshness_of(const ResponseHead& response, Role role, WallTime received);
Age age_of(const Fields& response, WallTime requested, WallTime received);

/// Makes a response that has just arrived as old as that, for this cache and for the next.
void restart_age(Fields& response, Age& age);

/// Why the response to this request may not be stored, if it may not.
std::optional<Uncacheable> why_uncacheable(const RequestCachePolicy& cache_policy,
                                           const Freshness& freshness);

/// Whether a refusal follows from the response, and so will hold for the next client too.
bool holds_for_everyone(Uncacheable reason);

Reuse judge(const RequestCachePolicy& cache_policy, const Freshness& freshness, Millis age);

/// The kind of failure that a status reports, if any (RFC 5861 §4).
std::optional<OriginError> origin_error_of(int status);

/// Whether a stale response may be served because the origin has failed (§4.2.4). `grace` is how
/// stale it may be when the origin is down and neither side has set stale-if-error.
bool may_serve_stale(const RequestCachePolicy& cache_policy, const Freshness& freshness, Millis age,
                     OriginError origin_error, Millis grace);

}  // namespace dbdcm::http
