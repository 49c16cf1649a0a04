#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/address.hpp"
#include "base/result.hpp"
#include "base/time.hpp"
#include "net/descriptor.hpp"

// Plain blocking sockets, with which tests play clients and servers.
namespace dbdcm::net {

/// Every later read and write on the socket gives up after `timeout` too.
Result<Descriptor> connect_to(const Endpoint& server, Duration timeout,
                              std::optional<Address> from = {});
void set_timeout(int fd, Duration timeout);

/// Invalid on failure, or when the listener has been shut down.
Descriptor accept_client(int listener);

std::error_code send_fully(int fd, std::string_view bytes);

/// Appends what has arrived to `buffer` and returns its size, which is zero at the end of the
/// stream.
Result<std::size_t, std::error_code> receive_some(int fd, std::string& buffer);

struct Packet {
  Endpoint from;
  std::string bytes;
};
std::error_code send_packet(int fd, const Endpoint& to, std::string_view bytes);
Result<Packet, std::error_code> receive_packet(int fd, Duration timeout);

}  // namespace dbdcm::net
