// The time of a look-up among ten million hints, when each depends on the last and so none overlap.
#include <chrono>

#include <fmt/format.h>

#include "directory/hint_table.hpp"

int main() try {
  using namespace dbdcm;
  constexpr std::uint64_t hints = 10'000'000;
  HintTable table{std::size_t{512} * 1024 * 1024};
  for (std::uint64_t i = 0; i < hints; ++i) table.put({.key = scramble(i), .holder = scramble(~i)});

  std::uint64_t next = 1;
  std::uint64_t found = 0;
  const auto start = std::chrono::steady_clock::now();
  for (std::uint64_t i = 0; i < hints; ++i) {
    const auto holder = table.find(scramble(next % hints));
    found += holder ? 1U : 0U;
    next = holder.value_or(0) + i;
  }
  const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - start;
  fmt::print("{:.0f} {:.1f}\n", time.count() / hints, 100.0 * static_cast<double>(found) / hints);
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
