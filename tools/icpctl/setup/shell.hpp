#pragma once

#include <string>

#include "base/text.hpp"

namespace dbdcm::icpctl {

/// The text as one word of a POSIX shell, in which nothing is expanded.
inline std::string shell_word(std::string_view text) {
  const auto is_plain = [](char c) {
    return is_alpha(c) || is_digit(c) || std::string_view{"/._-:,"}.find(c) != std::string::npos;
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string{text};
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string{R"('\'')"} : std::string{c};
  return word + '\'';
}

}  // namespace dbdcm::icpctl
