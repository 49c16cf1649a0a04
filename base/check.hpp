#pragma once

#include <source_location>

namespace dbdcm {

[[noreturn]] void stop_on_broken_invariant(const char* what, std::source_location where);

/// Stops the program if the condition is false, in release builds too. Use it for our own
/// invariants, and never to judge input.
inline void check(bool holds, const char* what,
                  std::source_location where = std::source_location::current()) {
  if (!holds) [[unlikely]]
    stop_on_broken_invariant(what, where);
}

}  // namespace dbdcm
