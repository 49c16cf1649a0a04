#pragma once

#include <cstdint>
#include <string_view>

#include "base/check.hpp"

namespace dbdcm {

/// Each fuzz target defines this, and states its invariants with check().
void fuzz(std::string_view input);

}  // namespace dbdcm

// NOLINTNEXTLINE(misc-definitions-in-headers): a target is one translation unit.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  dbdcm::fuzz({reinterpret_cast<const char*>(data), size});
  return 0;
}
