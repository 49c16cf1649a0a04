#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "base/address.hpp"

// HAProxy's PROXY protocol, versions 1 and 2: the header with which a load balancer begins a
// connection, to say whose connection it passes on.
namespace dbdcm::policy {

struct ProxyHeader {
  enum class Status : std::uint8_t { incomplete, absent, malformed, complete };

  Status status = Status::incomplete;
  /// The bytes that a complete header took.
  std::size_t size = 0;
  /// Both are absent if the balancer speaks for itself, as in a health check, or knows no address.
  std::optional<Address> client;
  std::optional<Endpoint> server;
  /// The balancer has ended the client's TLS.
  bool is_secure = false;

  bool operator==(const ProxyHeader&) const = default;
};

/// Reads the first bytes of a connection. A header has 65,551 bytes at most.
ProxyHeader parse_proxy_header(std::string_view bytes);

/// Why a connection that began in this way is refused, if it is. `trusted` are the balancers, which
/// must send a header, since else their clients could write their own. A sibling need not, because
/// a node and a balancer may share a host.
std::optional<std::string_view> refuse_proxy_header(ProxyHeader::Status status,
                                                    const Address& sender,
                                                    std::span<const Network> trusted,
                                                    bool is_sibling);

}  // namespace dbdcm::policy
