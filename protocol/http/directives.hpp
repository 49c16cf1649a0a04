#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.hpp"
#include "protocol/http/fields.hpp"

namespace dbdcm::http {

/// What a client asks of caches (RFC 9111 §5.2.1, RFC 5861 §4).
struct RequestDirectives {
  std::optional<Seconds> max_age;
  std::optional<Seconds> max_stale;
  std::optional<Seconds> min_fresh;
  std::optional<Seconds> stale_if_error;
  bool no_cache = false;
  bool no_store = false;
  bool only_if_cached = false;

  bool is_reload() const { return no_cache || max_age == Seconds{0}; }
};

/// What an origin allows caches (RFC 9111 §5.2.2, RFC 5861, RFC 8246).
struct ResponseDirectives {
  std::optional<Seconds> max_age;
  std::optional<Seconds> s_maxage;
  std::optional<Seconds> stale_while_revalidate;
  std::optional<Seconds> stale_if_error;
  /// The fields that no-cache="..." names, which may not be reused.
  std::vector<std::string> no_cache_fields;
  bool no_cache = false;
  bool no_store = false;
  bool is_private = false;
  bool is_public = false;
  bool must_revalidate = false;
  bool proxy_revalidate = false;
  bool must_understand = false;
  bool immutable = false;
};

/// How a reverse listener introduces itself, so that an origin can aim Surrogate-Control at it.
inline constexpr std::string_view surrogate_capability = R"(dbdcm="Surrogate/1.0")";

/// Cache-Control, or Pragma where that is absent.
RequestDirectives request_directives(const Fields& fields);

/// Cache-Control. Of repeated lifetimes the shortest counts, and an invalid one is zero.
ResponseDirectives response_directives(const Fields& fields);

/// What the origin tells its own gateway in place of Cache-Control and Expires: a valid
/// CDN-Cache-Control (RFC 9213), or else a Surrogate-Control that applies to us.
std::optional<ResponseDirectives> targeted_directives(const Fields& fields);

/// Digits only, capped at 2^31 (RFC 9111 §1.2.2).
std::optional<Seconds> parse_delta_seconds(std::string_view text);

}  // namespace dbdcm::http
