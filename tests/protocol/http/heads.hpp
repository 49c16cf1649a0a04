#pragma once

#include <string>

#include "base/text.hpp"
#include "protocol/http/date.hpp"
#include "protocol/http/message.hpp"

// Short ways to write heads in test tables.
namespace dbdcm::http {

/// Sun, 06 Nov 1994 08:49:37 GMT
inline constexpr WallTime now{784'111'777s};

/// Reads "Name: value|Name: value". A value such as "@-60" is the date that many seconds from now.
inline Fields fields(std::string_view lines) {
  Fields all;
  for (const std::string_view line : split_list(lines, '|')) {
    const auto [name, rest] = split_once(line, ':');
    const std::string value{trim(rest.value())};
    all.add(name, value.starts_with('@') ? format_date(now + Seconds{std::stol(value.substr(1))})
                                         : value);
  }
  return all;
}

inline ResponseHead response(std::string_view lines, int status = 200) {
  return {.status = status, .fields = fields(lines)};
}

inline RequestHead request(std::string_view lines) {
  return {.method = "GET", .target = "/", .fields = fields(lines)};
}

}  // namespace dbdcm::http
