#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/time.hpp"

namespace dbdcm {

inline constexpr std::uint64_t kibibyte = 1024;
inline constexpr std::uint64_t mebibyte = 1024 * kibibyte;
inline constexpr std::uint64_t gibibyte = 1024 * mebibyte;
inline constexpr std::uint64_t tebibyte = 1024 * gibibyte;

/// Reads "256MB", "256 mb", "256MiB" or "1.5G". Every unit is a power of 1024, and is required.
std::optional<std::uint64_t> parse_size(std::string_view text);

/// Reads "40ms", "1.5 s", "2min", "1h" or "7d". The unit is required.
std::optional<Millis> parse_duration(std::string_view text);

/// These two use the largest unit that leaves a whole number.
std::string format_size(std::uint64_t bytes);
std::string format_duration(Millis duration);

}  // namespace dbdcm
