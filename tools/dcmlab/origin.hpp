#pragma once

#include <string>

#include "base/result.hpp"
#include "base/units.hpp"

namespace dbdcm::lab {

struct OriginOptions {
  std::string listen = "127.0.0.1:8000";
  std::uint64_t size = 10 * kibibyte;
  Millis delay = 0ms;
  Millis max_age = 1h;
  bool quiet = false;
};

/// Serves a body that repeats the request's path, so that a client can check every byte. It returns
/// only if it cannot listen.
Error run_origin(const OriginOptions& options);

}  // namespace dbdcm::lab
