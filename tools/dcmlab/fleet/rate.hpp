#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace dbdcm::lab::fleet {

/// Reads "100Mbit", "2.5 gbit/s" or "500kbps" as bits a second, from 100 kbit to 100 Gbit. The
/// units are powers of 1000, and one is required.
std::optional<std::uint64_t> parse_rate(std::string_view text);

std::string format_rate(std::uint64_t bits_per_second);

}  // namespace dbdcm::lab::fleet
