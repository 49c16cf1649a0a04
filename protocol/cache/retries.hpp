#pragma once

#include <cstdint>

#include "base/units.hpp"

namespace dbdcm::cache {

/// Says whether to ask an origin again for the rest of a body that it broke off. It is asked for as
/// long as that makes headway, and twice in a row otherwise.
class OriginRetries {
 public:
  /// `received` is what the response that broke off has added.
  bool allows_another(std::uint64_t received) {
    fruitless_ = received >= headway ? 0 : fruitless_ + 1;
    return fruitless_ <= most_fruitless;
  }

 private:
  static constexpr std::uint64_t headway = 64 * kibibyte;
  static constexpr unsigned most_fruitless = 2;

  unsigned fruitless_ = 0;
};

}  // namespace dbdcm::cache
