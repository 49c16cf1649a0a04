#pragma once

#include <cstdint>
#include <string_view>

namespace dbdcm {

using KeyHash = std::uint64_t;

/// A hash of a request's values for the fields that Vary names; zero while those are not known.
using VariantHash = std::uint64_t;

/// XXH3-64 with seed 0. Its values are sent to peers and written to disk, so it must never change.
std::uint64_t hash_text(std::string_view text);

inline VariantHash hash_variant(std::string_view selector) {
  return selector.empty() ? 0 : hash_text(selector);
}

/// The finaliser of SplitMix64. Like hash_text, it must never change.
constexpr std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

}  // namespace dbdcm
