#pragma once

#include <atomic>
#include <string>
#include <thread>

#include "base/address.hpp"
#include "base/result.hpp"
#include "base/units.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::lab {

struct OriginOptions {
  std::string listen = "127.0.0.1:8000";
  std::uint64_t size = 10 * kibibyte;
  /// Whether a path that ends in a number has that size.
  bool sizes_in_paths = false;
  Millis delay = 0ms;
  Millis max_age = 1h;
  bool quiet = false;
};

/// Serves a body that repeats the request's path, so that a client can check every byte. It returns
/// only if it cannot listen.
Error run_origin(const OriginOptions& options);

/// Runs the same origin on its own thread, until this object is destroyed.
class BackgroundOrigin {
 public:
  /// `listener` must be non-blocking and listening.
  BackgroundOrigin(net::Descriptor listener, OriginOptions options);

  const Endpoint& endpoint() const { return endpoint_; }
  std::uint64_t requests() const { return requests_; }

 private:
  Endpoint endpoint_;
  OriginOptions options_;
  std::atomic<std::uint64_t> requests_ = 0;
  std::jthread thread_;
};

}  // namespace dbdcm::lab
