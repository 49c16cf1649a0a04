#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/address.hpp"
#include "base/result.hpp"
#include "base/time.hpp"
#include "net/descriptor.hpp"

// Plain blocking sockets, for tools and tests. The daemon has its own.
namespace dbdcm::net {

Result<Endpoint> resolve(const HostPort& server);

/// Every later read and write on the socket gives up after `patience` too.
Result<Descriptor> connect_to(const Endpoint& server, Duration patience,
                              std::optional<Address> from = {});
void set_patience(int fd, Duration patience);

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
Result<Packet, std::error_code> receive_packet(int fd, Duration patience);

}  // namespace dbdcm::net
