#include "tools/dcmlab/workload/log_line.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "base/names.hpp"
#include "base/text.hpp"

namespace dbdcm::lab {
namespace {

using namespace std::string_view_literals;
using Parsed = Result<LogEntry, std::string_view>;

constexpr auto bad_status = "its status is not a number of three digits"sv;
constexpr auto bad_size = "its size is not a whole number of bytes"sv;

/// Takes the next word off the front.
std::string_view take_word(std::string_view& text) {
  text = trim(text);
  const std::string_view word{
      text.begin(), std::ranges::find_if(text, [](char c) { return c == ' ' || c == '\t'; })};
  text.remove_prefix(word.size());
  return word;
}

std::optional<int> parse_status(std::string_view word) {
  const auto status = parse_decimal(word);
  return status && *status < 1000 ? std::optional{static_cast<int>(*status)} : std::nullopt;
}

std::optional<std::uint64_t> parse_bytes(std::string_view word) {
  return word == "-" ? 0 : parse_decimal(word);
}

/// As in "1797831406.099".
std::optional<WallTime> parse_epoch(std::string_view word) {
  const auto [whole, fraction] = split_once(word, '.');
  const auto seconds = parse_decimal(whole);
  if (!seconds || whole.size() > 11 || (fraction && !parse_decimal(*fraction))) return std::nullopt;
  std::string thousandths{fraction.value_or("").substr(0, 3)};
  thousandths.resize(3, '0');
  return WallTime{Millis{(*seconds * 1000) + *parse_decimal(thousandths)}};
}

/// As in "10/Oct/2000:13:55:36 -0700".
std::optional<WallTime> parse_common_time(std::string_view text) {
  using namespace std::chrono;
  constexpr auto month_names = names<unsigned>("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul",
                                               "Aug", "Sep", "Oct", "Nov", "Dec");
  std::string_view stamp = take_word(text);
  const auto take = [&stamp](char separator) {
    const Halves halves = split_once(stamp, separator);
    stamp = halves.after.value_or("");
    return halves.before;
  };
  const auto day_number = parse_decimal(take('/')).value_or(0);
  const auto month_number = month_names.find(take('/'));
  const auto year_number = parse_decimal(take(':')).value_or(0);
  const auto hour = parse_decimal(take(':')).value_or(99);
  const auto minute = parse_decimal(take(':')).value_or(99);
  const auto second = parse_decimal(take('.')).value_or(99);
  const std::string_view zone = trim(text).empty() ? "+0000" : trim(text);
  const auto offset = parse_decimal(zone.substr(1));
  if (!month_number || day_number > 31 || year_number < 1970 || year_number > 9999 || hour > 23 ||
      minute > 59 || second > 60 || !offset || zone.size() != 5 || zone.find_first_of("+-") != 0) {
    return std::nullopt;
  }
  const year_month_day date{year{static_cast<int>(year_number)}, month{*month_number + 1},
                            day{static_cast<unsigned>(day_number)}};
  if (!date.ok()) return std::nullopt;
  const minutes ahead{(*offset / 100 * 60) + (*offset % 100)};
  return sys_days{date} + Seconds{(hour * 3600) + (minute * 60) + second} +
         (zone.front() == '-' ? ahead : -ahead);
}

/// time duration client result/status bytes method URL ...
Parsed parse_native(WallTime time, std::string_view rest) {
  take_word(rest);
  LogEntry entry{.time = time, .client = take_word(rest)};
  const auto result = split_once(take_word(rest), '/').after;
  if (!result) return "its fourth field is not a result such as TCP_MISS/200"sv;
  const auto status = parse_status(*result);
  if (!status) return bad_status;
  const auto bytes = parse_bytes(take_word(rest));
  if (!bytes) return bad_size;
  entry.status = *status;
  entry.bytes = *bytes;
  entry.method = take_word(rest);
  entry.url = take_word(rest);
  if (take_word(rest).empty()) return "it is cut off"sv;
  return entry;
}

std::size_t closing_quote(std::string_view text) {
  for (std::size_t i = 0; i < text.size(); i += text[i] == '\\' ? 2U : 1U) {
    const bool ends_word = i + 1 == text.size() || text[i + 1] == ' ' || text[i + 1] == '\t';
    if (text[i] == '"' && ends_word) return i;
  }
  return std::string_view::npos;
}

/// client identity user [time] "method URL version" status bytes ...
Parsed parse_common(std::string_view client, std::string_view rest) {
  const auto [stamp, after_stamp] = split_once(split_once(rest, '[').after.value_or(""), ']');
  if (!after_stamp) return "it is not in Squid's native format, nor in Common or Combined"sv;
  const auto time = parse_common_time(stamp);
  if (!time) return "its time is not like [10/Oct/2000:13:55:36 -0700]"sv;
  rest = trim(*after_stamp);
  if (!rest.starts_with('"')) return "no request in double quotes follows its time"sv;
  rest.remove_prefix(1);
  const std::size_t end = closing_quote(rest);
  if (end == std::string_view::npos) return "it is cut off"sv;
  std::string_view request = trim(rest.substr(0, end));
  rest.remove_prefix(end + 1);
  const auto status = parse_status(take_word(rest));
  if (!status) return bad_status;
  const auto bytes = parse_bytes(take_word(rest));
  if (!bytes) return bad_size;
  const std::string_view method = take_word(request);
  const std::string_view url = trim(request.substr(0, request.rfind(" HTTP/")));
  return LogEntry{.time = *time,
                  .client = client,
                  .method = url.empty() ? "" : method,
                  .url = url,
                  .status = *status,
                  .bytes = *bytes};
}

}  // namespace

Result<LogEntry, std::string_view> parse_log_line(std::string_view line) {
  const std::string_view first = take_word(line);
  const auto time = parse_epoch(first);
  // An anonymised Common log may have a number for its client, but then "-" comes next.
  const bool native = time && !trim(line).starts_with("- ");
  return native ? parse_native(*time, line) : parse_common(first, line);
}

std::string_view strip_blanks(std::string_view text) {
  // Ctrl-Z ends a file from DOS.
  constexpr std::array blanks{" "sv, "\t"sv, "\xc2\xa0"sv, "\xa0"sv, "\x1a"sv, "\0"sv};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : blanks) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

}  // namespace dbdcm::lab
