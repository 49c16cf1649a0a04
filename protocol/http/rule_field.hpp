#pragma once

#include <string_view>

// What an operator's rule has decided about a response travels in a field of the response, and so
// reaches the disk and the siblings with it. It overrides Cache-Control for dbdcm alone.
namespace dbdcm::http {

inline constexpr std::string_view rule_field = "Dbdcm-Rule";
/// This is followed by "=" and a number of seconds.
inline constexpr std::string_view ruled_lifetime = "lifetime";
inline constexpr std::string_view ruled_shared = "shared";

}  // namespace dbdcm::http
