#include "tools/dcmlab/workload/named_fields.hpp"

#include <algorithm>
#include <utility>

#include "base/text.hpp"
#include "tools/dcmlab/workload/log_time.hpp"

namespace dbdcm::lab {
namespace {

using namespace std::string_view_literals;

constexpr std::array<std::pair<std::string_view, LogField>, 34> field_spellings{{
    {"url", LogField::url},
    {"uri", LogField::url},
    {"path", LogField::url},
    {"requesturl", LogField::url},
    {"requesturi", LogField::url},
    {"object", LogField::url},
    {"key", LogField::url},
    {"host", LogField::host},
    {"date", LogField::date},
    {"time", LogField::time},
    {"timestamp", LogField::time},
    {"datetime", LogField::time},
    {"ts", LogField::time},
    {"client", LogField::client},
    {"clientip", LogField::client},
    {"clientid", LogField::client},
    {"ip", LogField::client},
    {"address", LogField::client},
    {"remoteaddr", LogField::client},
    {"method", LogField::method},
    {"requestmethod", LogField::method},
    {"status", LogField::status},
    {"statuscode", LogField::status},
    {"code", LogField::status},
    {"bytes", LogField::bytes},
    {"size", LogField::bytes},
    {"sizebytes", LogField::bytes},
    {"length", LogField::bytes},
    {"contentlength", LogField::bytes},
    {"bytessent", LogField::bytes},
    {"bodybytessent", LogField::bytes},
    {"durationms", LogField::duration_ms},
    {"result", LogField::result},
    {"aborted", LogField::aborted},
}};

/// A data frame writes 200 as 200.0.
std::string_view without_zero_fraction(std::string_view word) {
  return word.ends_with(".0") ? word.substr(0, word.size() - 2) : word;
}

/// Takes the next field off the front, with its separator. The rest is absent after the last one.
/// Returns false if a quote is left open.
bool take_csv_field(std::optional<std::string_view>& rest, char separator, std::string& field) {
  std::string_view text = *rest;
  field.clear();
  while (text.starts_with(' ')) text.remove_prefix(1);
  for (bool is_doubled = false; text.starts_with('"'); is_doubled = true) {
    const auto [inside, after] = split_once(text.substr(1), '"');
    if (!after) return false;
    field.append(is_doubled ? "\"" : "").append(inside);
    text = *after;
  }
  const Halves halves = split_once(text, separator);
  field += halves.before;
  rest = halves.after;
  return true;
}

}  // namespace

std::optional<LogField> field_called(std::string_view name) {
  std::string plain;
  for (const char c : name) {
    if (is_alpha(c) || is_digit(c)) plain += to_lower(c);
  }
  for (const auto& [spelling, field] : field_spellings) {
    if (spelling == plain) return field;
  }
  return std::nullopt;
}

void NamedFields::set(LogField field, std::string_view value) {
  const auto place = static_cast<std::size_t>(field);
  if (!std::exchange(is_set_.at(place), true)) values_.at(place) = strip_blanks(value);
}

std::optional<std::string_view> NamedFields::get(LogField field) const {
  const auto place = static_cast<std::size_t>(field);
  return is_set_.at(place) ? std::optional<std::string_view>{values_.at(place)} : std::nullopt;
}

std::optional<WallTime> NamedFields::time() const {
  const auto date = get(LogField::date);
  const auto clock = get(LogField::time);
  if (!clock) return date ? parse_any_time(*date) : WallTime{};
  const auto whole = parse_any_time(*clock);
  return whole || !date ? whole : parse_any_time(std::string{*date}.append(" ").append(*clock));
}

ParsedLine NamedFields::entry() {
  const auto status = parse_status(without_zero_fraction(get(LogField::status).value_or("200")));
  std::string_view url = get(LogField::url).value_or("");
  // A server logs no URL for input that was not a valid request.
  if (url.empty() && !(get(LogField::url) && (status >= 400 || status == 0))) {
    return "it has no URL"sv;
  }
  if (!status) return bad_status;
  std::string_view method = get(LogField::method).value_or("GET");
  if (method.empty() && *status < 400) method = "GET";
  if (!std::ranges::all_of(method, [](char c) { return is_alpha(c) || c == '-' || c == '_'; }) &&
      *status < 400) {
    return "its method is not a word such as GET"sv;
  }
  const std::string_view size = without_zero_fraction(get(LogField::bytes).value_or(""));
  const auto bytes = size.empty() ? 0 : parse_bytes(size);
  if (!bytes) return bad_size;
  const auto when = time();
  if (!when) return "its time is neither seconds since 1970 nor like 2000-10-31 13:55:36"sv;
  if (const auto host = get(LogField::host); host && !host->empty() && url.starts_with('/')) {
    url = whole_url_.assign("http://").append(*host).append(url);
  }
  const auto duration =
      parse_decimal(split_once(get(LogField::duration_ms).value_or(""), '.').before);
  const std::string_view result = get(LogField::result).value_or("");
  return LogEntry{.time = *when,
                  .client = get(LogField::client).value_or(""),
                  .method = method,
                  .url = url,
                  .status = *status,
                  .bytes = *bytes,
                  .result = result,
                  .duration_ms = duration,
                  .aborted = equals_ignoring_case(get(LogField::aborted).value_or(""), "true") ||
                             result.ends_with("_ABORTED")};
}

std::optional<CsvLayout> CsvLayout::from_header(std::string_view line) {
  std::optional<CsvLayout> widest;
  std::string name;
  for (const char separator : ",;\t|"sv) {
    CsvLayout layout;
    layout.separator_ = separator;
    for (std::optional rest = line; rest && take_csv_field(rest, separator, name);) {
      // A cell with a slash is a path, such as "/key", and not a column name.
      layout.columns_.push_back(name.find('/') == std::string::npos ? field_called(name)
                                                                    : std::nullopt);
    }
    const bool has_url = std::ranges::count(layout.columns_, std::optional{LogField::url}) > 0;
    if (has_url && (!widest || layout.columns_.size() > widest->columns_.size())) widest = layout;
  }
  return widest;
}

ParsedLine CsvLayout::parse(std::string_view line, NamedFields& fields) const {
  fields.clear();
  std::optional rest = line;
  std::string value;
  for (const std::optional<LogField> column : columns_) {
    if (!rest && !column) continue;
    if (!rest) return "it has fewer fields than the header"sv;
    if (!take_csv_field(rest, separator_, value)) return "a double quote is left open"sv;
    if (column) fields.set(*column, value);
  }
  if (rest && !is_empty_row(*rest)) return "it has more fields than the header"sv;
  return fields.entry();
}

}  // namespace dbdcm::lab
