#include "protocol/http/date.hpp"

#include <fmt/format.h>

#include "base/names.hpp"
#include "base/text.hpp"

namespace dbdcm::http {
namespace {

namespace chrono = std::chrono;

constexpr auto months = names<unsigned>("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug",
                                        "Sep", "Oct", "Nov", "Dec");
constexpr auto short_days = names<unsigned>("Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat");
constexpr auto long_days =
    names<unsigned>("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday");

struct Parts {
  unsigned year = 0;
  unsigned month = 0;
  unsigned day = 0;
  unsigned hour = 0;
  unsigned minute = 0;
  unsigned second = 0;
};

unsigned* digit_target(Parts& parts, char code) {
  switch (code) {
    case 'y': return &parts.year;
    case 'd':
    case '_': return &parts.day;
    case 'h': return &parts.hour;
    case 'i': return &parts.minute;
    case 's': return &parts.second;
    default: return nullptr;
  }
}

/// In a layout, y d h i s are digits, _ is a digit of the day or a space, and bbb is the month.
std::optional<Parts> match(std::string_view text, std::string_view layout) {
  if (text.size() != layout.size()) return std::nullopt;
  const auto month = months.find(text.substr(layout.find('b'), 3));
  if (!month) return std::nullopt;
  Parts parts{.month = *month + 1};
  for (std::size_t i = 0; i < layout.size(); ++i) {
    if (layout[i] == 'b' || (layout[i] == '_' && text[i] == ' ')) continue;
    unsigned* number = digit_target(parts, layout[i]);
    if (number ? !is_digit(text[i]) : to_lower(text[i]) != to_lower(layout[i])) return std::nullopt;
    if (number) *number = (*number * 10) + static_cast<unsigned>(text[i] - '0');
  }
  return parts;
}

/// The latest year that ends in these digits and is at most 50 years ahead.
unsigned full_year(unsigned two_digits, WallTime now) {
  const chrono::year_month_day today{chrono::floor<chrono::days>(now)};
  const auto latest = static_cast<unsigned>(static_cast<int>(today.year()) + 50);
  return latest - ((latest - two_digits) % 100);
}

std::optional<Parts> split_date(std::string_view text, WallTime now) {
  const std::string_view weekday = text.substr(0, text.find_first_of(", "));
  const std::string_view rest = text.substr(weekday.size());
  if (long_days.find(weekday)) {
    auto parts = match(rest, ", dd-bbb-yy hh:ii:ss GMT");
    if (parts) parts->year = full_year(parts->year, now);
    return parts;
  }
  if (!short_days.find(weekday)) return std::nullopt;
  return match(rest,
               rest.starts_with(',') ? ", dd bbb yyyy hh:ii:ss GMT" : " bbb _d hh:ii:ss yyyy");
}

}  // namespace

std::optional<WallTime> parse_date(std::string_view text, WallTime now) {
  const auto parts = split_date(text, now);
  if (!parts || parts->hour > 23 || parts->minute > 59 || parts->second > 60) return std::nullopt;
  const chrono::year_month_day date{chrono::year{static_cast<int>(parts->year)},
                                    chrono::month{parts->month}, chrono::day{parts->day}};
  if (!date.ok()) return std::nullopt;
  return chrono::sys_days{date} + chrono::hours{parts->hour} + chrono::minutes{parts->minute} +
         Seconds{parts->second};
}

std::optional<WallTime> date_field(const Fields& fields, std::string_view name, WallTime now) {
  const auto text = fields.first(name);
  return text ? parse_date(*text, now) : std::nullopt;
}

std::string format_date(WallTime time) {
  const auto day = chrono::floor<chrono::days>(time);
  const chrono::year_month_day date{day};
  const chrono::hh_mm_ss clock{time - day};
  return fmt::format("{}, {:02} {} {:04} {:02}:{:02}:{:02} GMT",
                     short_days[chrono::weekday{day}.c_encoding()],
                     static_cast<unsigned>(date.day()),
                     months[static_cast<unsigned>(date.month()) - 1], static_cast<int>(date.year()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count());
}

}  // namespace dbdcm::http
