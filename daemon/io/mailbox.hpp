#pragma once

#include <mutex>
#include <optional>

#include "daemon/io/async_event.hpp"

namespace dbdcm::io {

/// Hands one value at a time from any thread to a task on a loop.
template <class T>
class Mailbox {
 public:
  explicit Mailbox(Loop& loop) : event_{loop} {}

  /// The caller must see to it that the mailbox is not destroyed meanwhile.
  void put(T value) {
    const std::scoped_lock lock{mutex_};
    value_ = std::move(value);
    event_.waker().wake();
  }

  Task<T> take() {
    for (;;) {
      if (std::optional<T> value = try_take()) co_return std::move(*value);
      co_await event_.wait();
    }
  }

 private:
  std::optional<T> try_take() {
    const std::scoped_lock lock{mutex_};
    return std::exchange(value_, std::nullopt);
  }

  AsyncEvent event_;
  std::mutex mutex_;
  std::optional<T> value_;
};

}  // namespace dbdcm::io
