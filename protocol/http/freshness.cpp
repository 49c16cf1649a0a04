#include "protocol/http/freshness.hpp"

#include <algorithm>
#include <array>

#include "protocol/http/date.hpp"
#include "protocol/http/rule_field.hpp"
#include "protocol/http/variant.hpp"

namespace dbdcm::http {
namespace {

using std::chrono::floor;

// §4.2.2 suggests a tenth of the time since the last change, and leaves the cap to us.
constexpr int heuristic_divisor = 10;
constexpr Seconds longest_heuristic = 24h;

bool is_heuristically_cacheable(int status) {  // RFC 9110 §15.1
  constexpr std::array statuses{200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501};
  return std::ranges::binary_search(statuses, status);
}

bool is_understood(int status) {
  constexpr std::array others{201, 202, 205, 302, 303, 307, 400, 403, 500, 502, 503, 504};
  return is_heuristically_cacheable(status) || std::ranges::binary_search(others, status);
}

/// These depend on parts of the request that are not in the key, or forbid storing (RFC 6585).
bool answers_one_request(int status) {
  constexpr std::array statuses{304, 317, 401, 407, 408, 411, 412, 413,
                                416, 417, 421, 426, 428, 429, 431, 511};
  return status < 200 || std::ranges::binary_search(statuses, status);
}

std::optional<Seconds> explicit_lifetime(const Fields& fields, const ResponseDirectives& directives,
                                         bool use_expires, WallTime date) {
  if (directives.s_maxage) return directives.s_maxage;
  if (directives.max_age) return directives.max_age;
  if (!use_expires || !fields.has("Expires")) return std::nullopt;
  // §5.3: an invalid date has already expired.
  const WallTime expires = date_field(fields, "Expires", date).value_or(date);
  return std::max(Seconds{0}, floor<Seconds>(expires - date));
}

Seconds heuristic_lifetime(const Fields& fields, WallTime date) {
  const auto modified = date_field(fields, "Last-Modified", date);
  if (!modified) return Seconds{0};
  return std::clamp(floor<Seconds>(date - *modified) / heuristic_divisor, Seconds{0},
                    longest_heuristic);
}

void apply_rule(ResponseDirectives& directives, const Fields& fields) {
  for (const std::string_view member : fields.list(rule_field)) {
    const auto [name, value] = split_once(member, '=');
    if (name == ruled_shared) {
      directives.is_private = false;
      directives.is_public = true;
    } else if (name == ruled_lifetime) {
      directives.max_age = parse_delta_seconds(value.value_or("")).value_or(Seconds{0});
      if (directives.s_maxage) directives.s_maxage = directives.max_age;
      directives.stale_while_revalidate.reset();
    }
  }
}

std::optional<Uncacheable> refusal_of(const ResponseHead& response,
                                      const ResponseDirectives& directives) {
  if (answers_one_request(response.status)) return Uncacheable::status;
  // §5.2.2.3: a cache that knows the status ignores the no-store beside must-understand.
  if (directives.must_understand && !is_understood(response.status)) return Uncacheable::status;
  if (directives.no_store && !directives.must_understand) return Uncacheable::no_store;
  if (directives.is_private) return Uncacheable::private_response;
  if (!can_ever_match(response.fields)) return Uncacheable::vary;
  return std::nullopt;
}

Freshness freshness_in_registry(const ResponseHead& response, std::string_view kept) {
  constexpr Seconds until_evicted = 3650 * 24h;
  return {.refusal = refusal_of(response, {}),
          .lifetime = until_evicted,
          .has_digest = ruled_value(response.fields, ruled_digest).has_value(),
          .kept = kept == "file" ? Freshness::Kept::file : Freshness::Kept::index,
          .is_guarded = response.fields.lists(rule_field, ruled_guarded)};
}

bool is_never_meant_for_reuse(const Freshness& freshness) {
  return freshness.lifetime == 0s && !freshness.stale_if_error &&
         freshness.stale_while_revalidate == 0s;
}

/// Whether the origin never called the response fresh, yet did not forbid serving it stale. A bare
/// max-age=0 is an example: max-stale or an outage would override it.
bool could_be_served_stale_unasked(const Freshness& freshness) {
  return is_never_meant_for_reuse(freshness) && !freshness.never_stale &&
         !freshness.shared_despite_authorization;
}

bool exists_for(const RequestCachePolicy& cache_policy, const Freshness& freshness) {
  // A signed-in client may see another page than the anonymous one that is stored.
  return !freshness.refusal && (!cache_policy.authorized || freshness.shared_despite_authorization);
}

}  // namespace

RequestCachePolicy cache_policy_of(const RequestHead& request, Role role) {
  return {.directives = request_directives(request.fields),
          .role = role,
          .authorized = request.fields.has("Authorization"),
          .has_cookie = request.fields.has("Cookie")};
}

Freshness freshness_of(const ResponseHead& response, Role role, WallTime received) {
  const Fields& fields = response.fields;
  if (const auto kept = ruled_value(fields, ruled_registry))
    return freshness_in_registry(response, *kept);
  const auto targeted = role == Role::gateway ? targeted_directives(fields) : std::nullopt;
  ResponseDirectives directives = targeted ? *targeted : response_directives(fields);
  apply_rule(directives, fields);
  const WallTime date = date_field(fields, "Date", received).value_or(floor<Seconds>(received));
  const auto lifetime = explicit_lifetime(fields, directives, !targeted, date);
  // A page that sets a cookie is often personal, so it is stored only if the origin allows that
  // explicitly.
  const bool may_guess = directives.is_public ||
                         (is_heuristically_cacheable(response.status) && !fields.has("Set-Cookie"));

  Freshness freshness{
      .refusal = refusal_of(response, directives),
      .stale_while_revalidate = directives.stale_while_revalidate.value_or(Seconds{0}),
      .stale_if_error = directives.stale_if_error,
      // §5.2.2.10: s-maxage brings proxy-revalidate with it.
      .never_stale = directives.no_cache || directives.must_revalidate ||
                     directives.proxy_revalidate || directives.s_maxage.has_value(),
      .immutable = directives.immutable,
      .shared_despite_authorization =
          directives.is_public || directives.must_revalidate || directives.s_maxage.has_value(),
  };
  if (!directives.no_cache) {
    freshness.lifetime = lifetime ? *lifetime : heuristic_lifetime(fields, date);
  }
  // What the origin never called fresh may be personal, so it is not served unvalidated either.
  // An Expires in the past is the old way to say so.
  if (!directives.max_age && is_never_meant_for_reuse(freshness)) freshness.never_stale = true;

  const bool usable_stale =
      !freshness.never_stale && (freshness.stale_if_error || freshness.stale_while_revalidate > 0s);
  const bool useful =
      freshness.lifetime > 0s || usable_stale || fields.has("ETag") || fields.has("Last-Modified");
  const bool may_leak = fields.has("Set-Cookie") && could_be_served_stale_unasked(freshness);
  if (!freshness.refusal && (!useful || may_leak || (!lifetime && !may_guess))) {
    freshness.refusal = Uncacheable::no_freshness;
  }
  return freshness;
}

Age age_of(const Fields& response, WallTime requested, WallTime received) {
  // §5.1: the first of several values counts, and an invalid one is ignored.
  const auto values = response.list("Age");
  const Seconds stated =
      values.empty() ? Seconds{0} : parse_delta_seconds(values.front()).value_or(Seconds{0});
  // Date has no fractions, so the part of a second by which it trails is not age.
  const Millis apparent =
      floor<Seconds>(received - date_field(response, "Date", received).value_or(received));
  const Millis corrected = stated + std::max(Millis{0}, received - requested);
  return {.received = received, .initial = std::max(apparent, corrected)};
}

void restart_age(Fields& response, Age& age) {
  const WallTime date = date_field(response, "Date", age.received).value_or(age.received);
  if (const auto expires = date_field(response, "Expires", date); expires > date)
    response.set("Expires", format_date(age.received + (*expires - date)));
  response.set("Date", format_date(age.received));
  response.remove("Age");
  age.initial = 0ms;
}

std::optional<Uncacheable> why_uncacheable(const RequestCachePolicy& cache_policy,
                                           const Freshness& freshness) {
  if (cache_policy.authorized && !freshness.shared_despite_authorization)
    return Uncacheable::authorized;
  if (cache_policy.directives.no_store) return Uncacheable::request_no_store;
  if (!freshness.refusal && cache_policy.has_cookie && could_be_served_stale_unasked(freshness)) {
    return Uncacheable::cookie;
  }
  return freshness.refusal;
}

bool holds_for_everyone(Uncacheable reason) {
  return reason <= Uncacheable::no_freshness && reason != Uncacheable::status;
}

Reuse judge(const RequestCachePolicy& cache_policy, const Freshness& freshness, Millis age) {
  if (!exists_for(cache_policy, freshness)) return Reuse::forbidden;
  const RequestDirectives& asked = cache_policy.directives;
  const Millis left = freshness.lifetime - age;
  const bool fresh = left > 0ms;
  // RFC 8246 §2: a reload leaves an immutable response alone, and a forced one does not.
  const bool too_old = asked.max_age && age >= *asked.max_age && !(fresh && freshness.immutable);
  if (asked.no_cache || too_old || (asked.min_fresh && left < *asked.min_fresh)) {
    return fresh ? Reuse::refused_by_request : Reuse::stale;
  }
  if (fresh) return Reuse::fresh;
  if (freshness.never_stale) return Reuse::stale;
  if (asked.max_stale) return -left <= *asked.max_stale ? Reuse::stale_accepted : Reuse::stale;
  // §5.2.1.1: max-age without max-stale declines anything stale.
  const bool in_window = !asked.max_age && -left < freshness.stale_while_revalidate;
  return in_window ? Reuse::stale_while_revalidate : Reuse::stale;
}

std::optional<OriginError> origin_error_of(int status) {
  if (status == 500) return OriginError::internal_error;
  if (status >= 502 && status <= 504) return OriginError::down;
  return std::nullopt;
}

bool may_serve_stale(const RequestCachePolicy& cache_policy, const Freshness& freshness, Millis age,
                     OriginError origin_error, Millis grace) {
  if (!exists_for(cache_policy, freshness)) return false;
  const RequestDirectives& asked = cache_policy.directives;
  const Millis staleness = age - freshness.lifetime;
  if (staleness >= 0ms && freshness.never_stale) return false;
  if (asked.stale_if_error) return staleness <= *asked.stale_if_error;
  if (asked.no_cache) return false;
  if (freshness.stale_if_error) return staleness <= *freshness.stale_if_error;
  return origin_error == OriginError::down && staleness < grace;
}

}  // namespace dbdcm::http
