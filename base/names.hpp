#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <string_view>

#include "base/text.hpp"

namespace dbdcm {

/// How users spell the values of an enum, in the order of its declaration.
template <class Enum, std::size_t Count>
struct Names {
  std::array<std::string_view, Count> words;

  constexpr std::string_view operator[](Enum value) const {
    return words.at(static_cast<std::size_t>(value));
  }

  constexpr std::optional<Enum> find(std::string_view word) const {
    const auto found = std::ranges::find_if(
        words, [word](std::string_view known) { return equals_ignoring_case(known, word); });
    if (found == words.end()) return std::nullopt;
    return static_cast<Enum>(found - words.begin());
  }
};

template <class Enum, class... Words>
constexpr Names<Enum, sizeof...(Words)> names(const Words&... words) {
  return {{words...}};
}

}  // namespace dbdcm
