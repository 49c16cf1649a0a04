#include "tools/dcmlab/fleet/rate.hpp"

#include <charconv>
#include <cmath>

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::lab::fleet {

std::optional<std::uint64_t> parse_rate(std::string_view text) {
  double rate = 0;
  const auto [end, error] =
      std::from_chars(text.begin(), text.end(), rate, std::chars_format::fixed);
  const std::string unit = lowercase(trim({end, text.end()}));
  if (error != std::errc{} || unit.empty()) return std::nullopt;
  const std::size_t power = std::string_view{"kmg"}.find(unit.front());
  const std::string rest = unit.substr(1);
  if (power == std::string_view::npos || (rest != "bit" && rest != "bit/s" && rest != "bps")) {
    return std::nullopt;
  }
  rate *= std::pow(1000, power + 1);
  if (std::isnan(rate) || rate < 1e5 || rate > 1e11) return std::nullopt;
  return static_cast<std::uint64_t>(std::round(rate));
}

std::string format_rate(std::uint64_t bits_per_second) {
  const auto rate = static_cast<double>(bits_per_second);
  return rate < 1e9 ? fmt::format("{}Mbit", rate / 1e6) : fmt::format("{}Gbit", rate / 1e9);
}

}  // namespace dbdcm::lab::fleet
