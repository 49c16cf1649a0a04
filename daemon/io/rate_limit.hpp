#pragma once

#include <mutex>
#include <optional>

#include "daemon/io/async_event.hpp"
#include "net/clock.hpp"
#include "protocol/pacer.hpp"

namespace dbdcm::io {

/// A cap on the bytes a second of many transfers together. Any thread may use it.
class RateLimit {
 public:
  explicit RateLimit(std::optional<std::uint64_t> bytes_per_second) : pacer_{bytes_per_second} {}

  /// Null if there is no cap, so that a transfer then pays nothing for it.
  RateLimit* if_set() { return pacer_ ? this : nullptr; }

  /// Waits until these bytes have their turn.
  Task<> pass(Loop& loop, std::uint64_t bytes) {
    const Duration delay = book(bytes);
    if (delay > 0s) co_await sleep(loop, delay);
  }

 private:
  Duration book(std::uint64_t bytes) {
    const std::scoped_lock lock{mutex_};
    return pacer_.value().book(bytes, net::now());
  }

  std::mutex mutex_;
  std::optional<Pacer> pacer_;
};

}  // namespace dbdcm::io
