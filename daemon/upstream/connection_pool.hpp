#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <vector>

#include "daemon/io/resolver.hpp"
#include "daemon/io/stream.hpp"
#include "daemon/io/tls.hpp"
#include "protocol/address_choice.hpp"

namespace dbdcm::upstream {

/// A server, and how to connect to it.
struct Destination {
  HostPort server;
  Duration connect_timeout{};
  bool may_be_local = true;
  /// The address to leave from.
  std::optional<Address> source;
  /// Addresses that have already failed this request.
  std::vector<Address> avoided;

  /// A back end that stands for the server.
  std::optional<HostPort> backend;
  /// A parent that is to tunnel to the server, and what it is told with CONNECT.
  std::optional<HostPort> via;
  http::Fields tunnel_fields;
  std::optional<io::TlsContext> tls;
  bool checks_name = true;
  /// For the tunnel and the handshake together.
  Duration handshake_timeout{};

  /// The server to which the socket is connected.
  const HostPort& next_hop() const {
    if (backend) return *backend;
    return via ? *via : server;
  }
  bool allows(const Address& address) const {
    return (may_be_local || !address.is_local()) && std::ranges::count(avoided, address) == 0;
  }
};

/// Connections with the same key are interchangeable.
struct PoolKey {
  explicit PoolKey(const Destination& destination)
      : server{destination.server},
        backend{destination.backend},
        via{destination.via},
        tls{destination.tls ? destination.tls->identity() : nullptr},
        is_absolute{destination.server.is_absolute} {}

  HostPort server;
  std::optional<HostPort> backend;
  std::optional<HostPort> via;
  const void* tls;
  /// With a search domain, "a.test." and "a.test" may be two servers.
  bool is_absolute;
  auto operator<=>(const PoolKey&) const = default;
};

struct Connection {
  /// Most responses then take one read.
  static constexpr std::size_t smallest_buffer = std::size_t{16} * 1024;

  Connection(io::Loop& loop, PoolKey its_key, Address its_address)
      : stream{loop, {}, smallest_buffer}, key{std::move(its_key)}, address{its_address} {}

  /// Whether it is still open, with no bytes that could be taken for the next response.
  bool is_quiet() {
    return stream.text().empty() && stream.socket().peer_state() == io::PeerState::quiet;
  }
  /// Frees what it does not need between two requests.
  void become_idle();

  io::Stream stream;
  PoolKey key;
  Address address;
  /// Set if it has served a request before, and so may have been closed since.
  std::optional<Instant> idle_since;
};
using ConnectionPtr = std::unique_ptr<Connection>;

/// The refusal for a server at an address that the client may not reach.
Failure local_address_refused(const HostPort& server);

/// Opens connections to servers, and keeps one thread's idle ones for the next request.
class ConnectionPool {
 public:
  static constexpr Duration longest_idle = 30s;

  ConnectionPool(io::Loop& loop, io::Resolver& resolver, FailedAddresses& failed,
                 std::size_t most_idle);

  /// Reuses a connection that has been idle for less than `reuse_within`, if DNS still lists its
  /// address. After a failure nothing has been sent, so it always allows a retry.
  io::Task<Result<ConnectionPtr, Failure>> connect(const Destination& destination,
                                                   Duration reuse_within);
  /// For an address that took a connection and then failed. It is tried last for a while, and for
  /// this destination not again. Returns whether another address is worth a try.
  io::Task<bool> avoid(Destination& destination, Address address);
  void give_back(ConnectionPtr connection);
  void close_idle();
  io::Loop& loop() const { return loop_; }

 private:
  io::Task<Result<ConnectionPtr, Failure>> connect_anew(const Destination& destination);
  io::Task<ConnectionPtr> take_listed(const Destination& destination, Duration reuse_within);
  ConnectionPtr take_idle(const PoolKey& key, const Destination& destination,
                          Duration reuse_within);
  void close_expired();

  io::Loop& loop_;
  io::Resolver& resolver_;
  FailedAddresses& failed_;
  std::size_t most_idle_;
  std::size_t idle_count_ = 0;
  std::map<PoolKey, std::vector<ConnectionPtr>> idle_;  // newest last
  io::Timer reaper_{loop_, [this] { close_expired(); }};
};

}  // namespace dbdcm::upstream
