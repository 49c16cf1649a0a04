#include "tools/dcmlab/workload/log_time.hpp"

#include <algorithm>
#include <string>

#include "base/names.hpp"
#include "base/text.hpp"

namespace dbdcm::lab {
namespace {

/// Takes numbers and separators off the front of a time.
class TimeScanner {
 public:
  explicit TimeScanner(std::string_view text) : rest_{text} {}

  /// Reads a number. The scan fails if there are no digits, or if the number exceeds `most`.
  std::int64_t number(std::int64_t most) {
    const std::size_t before = rest_.size();
    std::int64_t value = 0;
    for (; has_digit() && value <= most; rest_.remove_prefix(1)) {
      value = (value * 10) + (rest_.front() - '0');
    }
    failed_ = failed_ || rest_.size() == before || value > most;
    return failed_ ? 0 : value;
  }

  Millis fraction() {
    Millis value{0};
    if (!skip(".,")) return value;
    failed_ = failed_ || !has_digit();
    for (int worth = 100; has_digit(); worth /= 10, rest_.remove_prefix(1)) {
      value += Millis{worth * (rest_.front() - '0')};
    }
    return value;
  }

  bool skip(std::string_view any_of) {
    const bool is_there = !rest_.empty() && std::ranges::count(any_of, rest_.front()) > 0;
    if (is_there) rest_.remove_prefix(1);
    return is_there;
  }

  void expect(std::string_view any_of) { failed_ = !skip(any_of) || failed_; }

  std::string_view letters(std::size_t count) {
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  /// The time of day and the zone, as the time since midnight in UTC.
  Millis clock() {
    Millis time = std::chrono::hours{number(23)};
    expect(":");
    time += std::chrono::minutes{number(59)};
    if (skip(":")) time += Seconds{number(60)};
    time += fraction();
    rest_ = trim(rest_);
    if (rest_ == "Z" || rest_ == "UTC" || rest_ == "GMT") rest_ = {};
    if (rest_.empty()) return time;
    const bool is_behind = rest_.front() == '-';
    expect("+-");
    const bool has_four_digits = rest_.size() == 4;
    std::int64_t offset = number(2400);
    if (!has_four_digits) offset = (offset * 100) + (skip(":") ? number(59) : 0);
    const std::chrono::minutes ahead{(offset / 100 * 60) + (offset % 100)};
    return is_behind ? time + ahead : time - ahead;
  }

  bool at_end() const { return rest_.empty(); }
  bool is_whole() const { return !failed_ && at_end(); }

 private:
  bool has_digit() const { return !rest_.empty() && is_digit(rest_.front()); }

  std::string_view rest_;
  bool failed_ = false;
};

std::optional<WallTime> time_on(std::int64_t year, std::int64_t month, std::int64_t day,
                                Millis clock) {
  const std::chrono::year_month_day date{std::chrono::year{static_cast<int>(year)},
                                         std::chrono::month{static_cast<unsigned>(month)},
                                         std::chrono::day{static_cast<unsigned>(day)}};
  if (year < 1970 || !date.ok()) return std::nullopt;
  return std::chrono::sys_days{date} + clock;
}

std::optional<WallTime> parse_iso_time(std::string_view text) {
  TimeScanner scanner{text};
  const std::int64_t year = scanner.number(9999);
  scanner.expect("-/");
  const std::int64_t month = scanner.number(12);
  scanner.expect("-/");
  const std::int64_t day = scanner.number(31);
  const Millis clock = scanner.skip("Tt ") ? scanner.clock() : 0ms;
  return scanner.is_whole() ? time_on(year, month, day, clock) : std::nullopt;
}

}  // namespace

std::optional<WallTime> parse_epoch(std::string_view word) {
  TimeScanner scanner{word};
  const Seconds whole{scanner.number(99'999'999'999)};
  const Millis fraction = scanner.fraction();
  return scanner.is_whole() ? std::optional{WallTime{whole + fraction}} : std::nullopt;
}

std::optional<WallTime> parse_common_time(std::string_view text) {
  constexpr auto month_names = names<unsigned>("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul",
                                               "Aug", "Sep", "Oct", "Nov", "Dec");
  TimeScanner scanner{trim(text)};
  const std::int64_t day = scanner.number(31);
  scanner.expect("/");
  const auto month = month_names.find(scanner.letters(3));
  scanner.expect("/");
  const std::int64_t year = scanner.number(9999);
  scanner.expect(":");
  const Millis clock = scanner.clock();
  return month && scanner.is_whole() ? time_on(year, *month + 1, day, clock) : std::nullopt;
}

std::optional<WallTime> parse_any_time(std::string_view text) {
  if (const auto time = parse_epoch(text)) return time;
  if (const auto millis = text.size() <= 13 ? parse_decimal(text) : std::nullopt) {
    return WallTime{Millis{*millis}};
  }
  if (text.starts_with('[') && text.ends_with(']')) text = text.substr(1, text.size() - 2);
  const auto time = parse_iso_time(text);
  return time ? time : parse_common_time(text);
}

}  // namespace dbdcm::lab
