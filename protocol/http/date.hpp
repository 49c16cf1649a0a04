#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/time.hpp"
#include "protocol/http/fields.hpp"

namespace dbdcm::http {

/// Reads the three spellings of RFC 9110 §5.6.7 in any case (RFC 9111 §4.2). A zone other than
/// GMT is invalid. `now` decides the century of a two-digit year.
std::optional<WallTime> parse_date(std::string_view text, WallTime now);

/// The first line of a date field, if it is there and valid.
std::optional<WallTime> date_field(const Fields& fields, std::string_view name, WallTime now);

/// As in "Sun, 06 Nov 1994 08:49:37 GMT".
std::string format_date(WallTime time);

}  // namespace dbdcm::http
