#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// ASCII text helpers that ignore the locale.
namespace dbdcm {

constexpr bool is_digit(char c) {
  return c >= '0' && c <= '9';
}
constexpr char to_lower(char c) {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c;
}
constexpr bool is_alpha(char c) {
  return to_lower(c) >= 'a' && to_lower(c) <= 'z';
}

constexpr bool equals_ignoring_case(std::string_view a, std::string_view b) {
  return a.size() == b.size() && std::ranges::equal(a, b, {}, to_lower, to_lower);
}

constexpr bool starts_with_ignoring_case(std::string_view text, std::string_view prefix) {
  return equals_ignoring_case(text.substr(0, prefix.size()), prefix);
}

std::string lowercase(std::string_view text);

/// Removes spaces and tabs at both ends.
std::string_view trim(std::string_view text);

/// The text on either side of the first separator. `after` is absent if there is no separator.
struct Halves {
  std::string_view before;
  std::optional<std::string_view> after;
};
Halves split_once(std::string_view text, char separator);

/// The trimmed, non-empty parts between separators that stand outside double quotes.
std::vector<std::string_view> split_list(std::string_view text, char separator = ',');

/// Reads digits and nothing else. A number past 64 bits gives the largest one.
std::optional<std::uint64_t> parse_decimal(std::string_view text);

/// Writes controls, spaces, non-ASCII bytes and those in `also` as %XX, so that outside text stays
/// one word in a log line, a header or a terminal.
std::string percent_escape(std::string_view text, std::string_view also = {});

/// Two lower-case digits for each byte.
std::string to_hex(std::string_view bytes);

/// Reads each %XX. Any other % stays.
std::string percent_unescape(std::string_view text);

/// The text in double quotes, escaped as TOML and JSON both read it.
std::string quote(std::string_view text);

/// Returns the candidate with the smallest edit distance from `word`. There must be at least one.
std::string_view nearest_word(std::string_view word, const std::vector<std::string>& candidates);

}  // namespace dbdcm
