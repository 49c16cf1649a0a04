#pragma once

#include <string_view>

#include "base/text.hpp"
#include "protocol/http/fields.hpp"

// What an operator's rule has decided about a response travels in a field of the response, and so
// reaches the disk and the siblings with it. It overrides Cache-Control for dbdcm alone.
namespace dbdcm::http {

inline constexpr std::string_view rule_field = "Dbdcm-Rule";
/// This is followed by "=" and a number of seconds.
inline constexpr std::string_view ruled_lifetime = "lifetime";
inline constexpr std::string_view ruled_shared = "shared";
/// This is followed by "=file" or "=index". A [[registry]] has stored the response, and it is kept
/// until it is evicted. For an index, each request decides whether it is recent enough.
inline constexpr std::string_view ruled_registry = "registry";
/// Only a request that the registry's upstream has approved may have it.
inline constexpr std::string_view ruled_guarded = "guarded";
/// This is followed by "=" and the digest that the body must have.
inline constexpr std::string_view ruled_digest = "digest";
/// This is followed by "=" and a reason. It changes nothing, and is shown in Cache-Status.
inline constexpr std::string_view ruled_not_applied = "not-applied";

/// What follows "word=" in the field.
inline std::optional<std::string_view> ruled_value(const Fields& response, std::string_view word) {
  for (const std::string_view member : response.list(rule_field)) {
    const auto [name, value] = split_once(member, '=');
    if (name == word) return value;
  }
  return std::nullopt;
}

}  // namespace dbdcm::http
