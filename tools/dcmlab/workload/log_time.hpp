#pragma once

#include <optional>
#include <string_view>

#include "base/time.hpp"

// The ways in which logs write a time. One without a zone is taken as UTC.
namespace dbdcm::lab {

/// As in "1797831406.099".
std::optional<WallTime> parse_epoch(std::string_view word);

/// As in "10/Oct/2000:13:55:36 -0700".
std::optional<WallTime> parse_common_time(std::string_view text);

/// Either of those, milliseconds since 1970, or as in "2000-10-10T13:55:36.5+02:00".
std::optional<WallTime> parse_any_time(std::string_view text);

}  // namespace dbdcm::lab
