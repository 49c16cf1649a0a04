#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "net/descriptor.hpp"
#include "protocol/mesh/outbox.hpp"

// Datagram system calls, in batches and without blocking.
namespace dbdcm::link {

struct Arrival {
  Endpoint from;
  /// The address that it was sent to, which a socket on the wildcard must answer from.
  std::optional<Address> to;
  std::string_view bytes;
};

Result<net::Descriptor> open_icp_socket(const Endpoint& listen);

class Inbox {
 public:
  Inbox();
  /// What is waiting on the socket, up to one batch. It is valid until the next call.
  std::span<const Arrival> receive(int fd);

 private:
  std::vector<char> buffer_;
  std::vector<Arrival> arrivals_;
};

/// Sends what the socket takes, and drops the rest as the network might. `source` picks the
/// address for a socket on the wildcard.
void send_datagrams(int fd, bool socket_is_v6, std::span<const mesh::Datagram> datagrams,
                    const std::function<std::optional<Address>(const Endpoint&)>& source);

}  // namespace dbdcm::link
