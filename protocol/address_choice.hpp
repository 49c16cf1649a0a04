#pragma once

#include <span>
#include <vector>

#include "base/address.hpp"
#include "base/expiring_map.hpp"

// Which of a server's addresses is tried, and when (RFC 8305).
namespace dbdcm {

/// Remembers the addresses at which a server has lately failed. Any thread may use it.
class FailedAddresses {
 public:
  static constexpr Duration remembered_for = 1min;
  static constexpr std::size_t most_remembered = 4096;
  static constexpr std::size_t most_tried = 16;

  void add(const HostPort& server, const Address& address, Instant now);

  /// IPv4 first, and then the families in turn (RFC 8305 §4). Those that have failed come last,
  /// with the latest failure at the very end.
  std::vector<Address> in_connecting_order(const HostPort& server, std::vector<Address> addresses,
                                           Instant now) const;

 private:
  ExpiringMap<Instant> failures_{most_remembered};
};

/// An attempt to connect that has not ended.
struct OpenAttempt {
  Instant started;
  /// TCP is up, and the handshake is under way.
  bool is_connected = false;
};

/// Each takes a descriptor. The oldest is given up to make room for another.
inline constexpr std::size_t most_open_attempts = 4;

/// When the next address is due, given the open attempts from oldest to newest. That is at once if
/// there is none, and otherwise 250 ms after the last began (RFC 8305 §5). An attempt that has
/// connected, or that would have to make room, gets 2 s.
Instant next_attempt_due(std::span<const OpenAttempt> open);

}  // namespace dbdcm
