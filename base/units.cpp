#include "base/units.hpp"

#include <array>
#include <charconv>
#include <cmath>
#include <span>

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm {
namespace {

struct Unit {
  std::uint64_t factor;
  std::string_view spellings;  // The first is the one we write.
};

constexpr std::array size_units{
    Unit{.factor = tebibyte, .spellings = "TB,TiB,T"},
    Unit{.factor = gibibyte, .spellings = "GB,GiB,G"},
    Unit{.factor = mebibyte, .spellings = "MB,MiB,M"},
    Unit{.factor = kibibyte, .spellings = "KB,KiB,K"},
    Unit{.factor = 1, .spellings = "B,byte,bytes"},
};

constexpr std::array time_units{
    Unit{.factor = 86'400'000, .spellings = "d,day,days"},
    Unit{.factor = 3'600'000, .spellings = "h,hour,hours"},
    Unit{.factor = 60'000, .spellings = "min,m,minute,minutes"},
    Unit{.factor = 1'000, .spellings = "s,sec,second,seconds"},
    Unit{.factor = 1, .spellings = "ms,millisecond,milliseconds"},
};

std::optional<std::uint64_t> parse_quantity(std::string_view text, std::span<const Unit> units) {
  constexpr double largest = 0x1p62;
  text = trim(text);
  if (text.empty() || !is_digit(text.front())) return std::nullopt;
  double number = 0;
  const auto [rest, error] =
      std::from_chars(text.begin(), text.end(), number, std::chars_format::fixed);
  if (error != std::errc{}) return std::nullopt;
  const std::string_view suffix = trim({rest, text.end()});
  if (suffix.empty() && number == 0) return 0;
  for (const Unit& unit : units) {
    for (const std::string_view spelling : split_list(unit.spellings)) {
      if (!equals_ignoring_case(spelling, suffix)) continue;
      const double total = std::round(number * static_cast<double>(unit.factor));
      return total < largest ? std::optional{static_cast<std::uint64_t>(total)} : std::nullopt;
    }
  }
  return std::nullopt;
}

std::string format_quantity(std::uint64_t amount, std::span<const Unit> units) {
  const auto divides = [amount](const Unit& unit) { return amount % unit.factor == 0; };
  const Unit& unit = amount == 0 ? units.back() : *std::ranges::find_if(units, divides);
  return fmt::format("{}{}", amount / unit.factor, split_once(unit.spellings, ',').before);
}

}  // namespace

std::optional<std::uint64_t> parse_size(std::string_view text) {
  return parse_quantity(text, size_units);
}

std::optional<Millis> parse_duration(std::string_view text) {
  const auto millis = parse_quantity(text, time_units);
  return millis ? std::optional{Millis{*millis}} : std::nullopt;
}

std::string format_size(std::uint64_t bytes) {
  return format_quantity(bytes, size_units);
}

std::string format_duration(Millis duration) {
  return format_quantity(static_cast<std::uint64_t>(duration.count()), time_units);
}

}  // namespace dbdcm
