#include "tools/dcmlab/workload/log_line.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "base/text.hpp"
#include "tools/dcmlab/workload/log_time.hpp"

namespace dbdcm::lab {
namespace {

using namespace std::string_view_literals;

/// Takes the next word off the front.
std::string_view take_word(std::string_view& text) {
  const auto is_gap = [](char c) { return c == ' ' || c == '\t'; };
  const auto* start = std::ranges::find_if_not(text, is_gap);
  const auto* end = std::find_if(start, text.end(), is_gap);
  text = {end, text.end()};
  return {start, end};
}

/// time duration client result/status bytes method URL ...
ParsedLine parse_native(WallTime time, std::string_view rest) {
  const auto duration = parse_decimal(take_word(rest));
  const std::string_view client = take_word(rest);
  const auto [code, result] = split_once(take_word(rest), '/');
  LogEntry entry{.time = time,
                 .client = client,
                 .result = code,
                 .duration_ms = duration,
                 .aborted = code.ends_with("_ABORTED")};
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
ParsedLine parse_common(std::string_view client, std::string_view rest) {
  const auto [stamp, after_stamp] = split_once(split_once(rest, '[').after.value_or(""), ']');
  if (!after_stamp) {
    return "it is not in Squid's native format, Common, Combined or JSON, nor CSV under a header that names a url column"sv;
  }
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

std::optional<int> parse_status(std::string_view word) {
  const auto status = parse_decimal(word);
  return status && *status < 1000 ? std::optional{static_cast<int>(*status)} : std::nullopt;
}

std::optional<std::uint64_t> parse_bytes(std::string_view word) {
  return word == "-" ? 0 : parse_decimal(word);
}

bool is_served_get(const LogEntry& entry) {
  const bool served =
      entry.status == 200 || entry.status == 203 || entry.status == 206 || entry.status == 304;
  return served && equals_ignoring_case(entry.method, "GET");
}

bool is_empty_row(std::string_view line) {
  return line.find_first_not_of(",;|\" \t") == std::string_view::npos;
}

ParsedLine parse_log_line(std::string_view line) {
  const std::string_view first = take_word(line);
  const auto time = parse_epoch(first);
  // An anonymised Common log may have a number for its client, but then "-" comes next.
  const bool native = time && !trim(line).starts_with("- ");
  return native ? parse_native(*time, line) : parse_common(first, line);
}

std::string_view strip_blanks(std::string_view text) {
  const auto is_plain = [](char c) { return c > ' ' && c < '\x7f'; };
  if (!text.empty() && is_plain(text.front()) && is_plain(text.back())) return text;
  // Ctrl-Z ends a file from DOS.
  constexpr std::array blanks{" "sv, "\t"sv, "\xc2\xa0"sv, "\xa0"sv, "\x1a"sv, "\0"sv};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : blanks) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      // The no-break space of a code page is also how letters such as à end in UTF-8.
      const bool ends_letter = blank == "\xa0" && text.size() > 1 &&
                               static_cast<unsigned char>(text[text.size() - 2]) > 0x7f &&
                               text[text.size() - 2] != '\xa0';
      if (text.ends_with(blank) && !ends_letter) text.remove_suffix(blank.size());
    }
  }
  return text;
}

}  // namespace dbdcm::lab
