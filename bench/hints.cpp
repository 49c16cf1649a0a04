// Nanoseconds for a look-up among ten million hints: for unrelated keys, for keys that each depend
// on the last answer, and for a bare read of the same memory in that way. Then the share that was
// found.
#include <chrono>
#include <cstdio>

#include <fmt/format.h>

#include "directory/hint_table.hpp"

namespace {

using namespace dbdcm;

constexpr std::uint64_t hints = 10'000'000;

template <class Step>
double nanoseconds_each(Step step) {
  const auto start = std::chrono::steady_clock::now();
  for (std::uint64_t i = 0; i < hints; ++i) step(i);
  return std::chrono::duration<double, std::nano>{std::chrono::steady_clock::now() - start}
             .count() /
         hints;
}

}  // namespace

int main() try {
  HintTable table{std::size_t{512} * 1024 * 1024};
  for (std::uint64_t i = 0; i < hints; ++i) table.put({.key = scramble(i), .holder = scramble(~i)});
  std::uint64_t found = 0;
  const double apart =
      nanoseconds_each([&](std::uint64_t i) { found += table.find(scramble(i)) ? 1U : 0U; });
  volatile std::uint64_t last = 0;
  const double chained = nanoseconds_each(
      [&](std::uint64_t i) { last = table.find(scramble((last + i) % hints)).value_or(0); });
  const auto sets = table.sets();
  const double memory = nanoseconds_each(
      [&](std::uint64_t i) { last = sets[scramble(last + i) % sets.size()].ways[0].holder; });
  fmt::print("{:.0f} {:.0f} {:.0f} {:.1f}\n", apart, chained, memory,
             100.0 * static_cast<double>(found) / hints);
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
