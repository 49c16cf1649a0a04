#include "base/check.hpp"

#include <cstdio>
#include <cstdlib>

#include <fmt/format.h>

namespace dbdcm {

void stop_on_broken_invariant(const char* what, std::source_location where) {
  fmt::print(stderr, "{}:{}: internal error, expected: {}\n", where.file_name(), where.line(),
             what);
  std::abort();
}

}  // namespace dbdcm
