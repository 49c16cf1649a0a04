#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "base/time.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::lab {

/// Waits for sockets, or for a deadline finer than epoll's milliseconds.
class Poller {
 public:
  Poller();

  /// A socket is watched for input, or else for room to write.
  void add(int fd, bool for_writing = false);
  /// Closing it is not enough, while a process that has just been forked holds a copy.
  void remove(int fd);
  /// It costs nothing if nothing changes.
  void watch(int fd, bool for_writing);
  /// Until the next `watch`, the socket is reported once more at most.
  void mute(int fd);

  /// The descriptors that are ready. It may return early, and with none.
  std::span<const int> wait(Instant deadline);

 private:
  static constexpr int batch_size = 64;

  void control(int operation, int fd, std::uint32_t events);

  net::Descriptor epoll_;
  net::Descriptor timer_;
  Instant armed_for_ = never;
  /// By descriptor.
  std::vector<std::uint32_t> watched_;
  std::array<int, batch_size> ready_{};
};

}  // namespace dbdcm::lab
