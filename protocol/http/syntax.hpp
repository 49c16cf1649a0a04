#pragma once

#include <algorithm>
#include <string_view>

#include "base/text.hpp"

// Which bytes a head may hold (RFC 9110 §5.5 and §5.6.2).
namespace dbdcm::http {

constexpr bool is_token_byte(char c) {
  return is_alpha(c) || is_digit(c) ||
         std::string_view{"-_.!#$%&'*+^`|~"}.find(c) != std::string_view::npos;
}

/// Methods and the names of fields are tokens.
constexpr bool is_whole_token(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, is_token_byte);
}

/// No value may hold one. A tab does not count.
constexpr bool is_control_byte(char c) {
  return (static_cast<unsigned char>(c) < ' ' && c != '\t') || c == 0x7f;
}

}  // namespace dbdcm::http
