#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "base/time.hpp"
#include "protocol/http/message.hpp"
#include "protocol/http/url.hpp"

// Validators, conditional requests and invalidation (RFC 9110 §13, RFC 9111 §4.3 and §4.4).
namespace dbdcm::http {

/// The ETag or Last-Modified that changes with every byte of the body, if the response has one.
std::optional<std::string_view> strong_validator(const Fields& response, WallTime now);

/// Whether bytes from two responses may be put together (RFC 9111 §3.4).
bool is_same_version(const Fields& a, const Fields& b, WallTime now);

/// Whether a 200 to HEAD describes the stored response (RFC 9111 §4.3.5).
bool describes(const Fields& head_response, const Fields& stored,
               std::optional<std::uint64_t> stored_length);

/// Whether the request has a condition that only the origin may judge (RFC 9111 §4.3.2).
bool has_origin_condition(const Fields& request);

/// Whether the request's If-Match, if any, lets this response answer it.
bool if_match_holds(const Fields& request, const ResponseHead& response);

/// Whether the client's If-None-Match or If-Modified-Since makes the answer 304.
bool is_not_modified(const Fields& request, const ResponseHead& response, WallTime now);

/// Whether the request's If-Range, if any, lets its Range apply.
bool if_range_holds(const Fields& request, const Fields& response, WallTime now);

void remove_conditions(Fields& request);
void add_conditions(Fields& request, const Fields& stored);

/// The stored fields as a 304, or a further part of the same body, updates them (RFC 9111 §3.2).
Fields updated(const Fields& stored, const Fields& news);

/// For a body that is rewritten on its way: removes what holds only for its exact bytes, and makes
/// its ETag weak.
void forget_exact_bytes(Fields& response);

/// The 304 that stands for a response (RFC 9110 §15.4.5).
ResponseHead not_modified(const Fields& response);

/// The URLs whose stored responses this exchange makes invalid.
std::vector<Url> invalidated_by(std::string_view method, const Url& url,
                                const ResponseHead& response);

}  // namespace dbdcm::http
