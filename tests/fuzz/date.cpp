#include "protocol/http/date.hpp"

#include "base/text.hpp"
#include "target.hpp"

void dbdcm::fuzz(std::string_view input) {
  constexpr WallTime now{1'800'000'000s};
  constexpr WallTime year_10000{253'402'300'800s};
  const auto time = http::parse_date(input, now);
  check(time == http::parse_date(lowercase(input), now), "case does not matter");
  if (!time || *time == year_10000) return;  // A leap second can carry a date that far.

  const std::string written = http::format_date(*time);
  check(http::parse_date(written, now) == time, "a date reads back as it was written");
  if (input[3] == ',' && input[23] != '6') {
    check(equals_ignoring_case(input.substr(3), std::string_view{written}.substr(3)),
          "the preferred spelling is unique but for its weekday and leap seconds");
  }
}
