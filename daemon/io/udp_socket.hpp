#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "base/address.hpp"
#include "daemon/io/loop.hpp"
#include "net/descriptor.hpp"
#include "protocol/mesh/outbox.hpp"

namespace dbdcm::io {

/// A UDP socket that sends and receives in batches. On the wildcard address it also knows which
/// address each datagram came to, and can choose the one that each leaves from.
class UdpSocket {
 public:
  struct Arrival {
    Endpoint from;
    /// The address that it was sent to, if the socket is on the wildcard.
    std::optional<Address> to;
    std::string_view bytes;
  };
  struct ReceiveBuffer {
    /// In the terms of SO_RCVBUF and net.core.rmem_max.
    std::uint32_t bytes = 0;
    /// The datagrams that the kernel has dropped since this object took the socket.
    std::uint32_t drops = 0;
  };
  using SourceFor = std::function<std::optional<Address>(const Endpoint& to)>;

  /// The socket must be non-blocking, and bound already.
  UdpSocket(Loop& loop, net::Descriptor socket);
  ~UdpSocket();

  /// Waits for datagrams, and returns up to one batch. They are valid until the next call.
  Task<std::span<const Arrival>> receive();
  /// Sends what the socket takes, and drops the rest as the network might. Any thread may call it.
  void send(std::span<const mesh::Datagram> datagrams, const SourceFor& source_for) const;
  /// Asks the kernel. All is zero once the socket is closed.
  ReceiveBuffer receive_buffer() const;
  int fd() const { return fd_; }
  /// Nothing may use it afterwards.
  void close();

 private:
  struct Bound;

  void read_batch();

  int fd_;
  /// The socket may come from an earlier process.
  std::uint32_t earlier_drops_ = 0;
  bool is_v6_ = false;
  std::unique_ptr<Bound> socket_;
  std::vector<char> buffer_;
  std::vector<Arrival> arrivals_;
};

}  // namespace dbdcm::io
