#pragma once

#include <cstdint>
#include <vector>

#include "directory/hash.hpp"

// The standard library's distributions differ from one implementation to the next. These do not.
namespace dbdcm::lab {

/// SplitMix64.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_{seed} {}

  std::uint64_t next() { return scramble(state_ += 0x9e3779b97f4a7c15U); }
  /// At least 0, and below 1.
  double fraction() { return static_cast<double>(next() >> 11U) * 0x1p-53; }

 private:
  std::uint64_t state_;
};

/// Draws rank r, counted from 0, with a chance in proportion to 1 / (r + 1)^exponent.
class Zipf {
 public:
  Zipf(std::uint32_t ranks, double exponent);
  std::uint32_t draw(Random& random) const;

 private:
  std::vector<double> running_total_;
};

}  // namespace dbdcm::lab
