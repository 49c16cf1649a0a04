#pragma once

#include <list>

#include "daemon/io/async_event.hpp"
#include "daemon/upstream/connection_pool.hpp"

namespace dbdcm::upstream {

/// Makes one connection to a destination, by staggered attempts at its addresses (RFC 8305 §5). The
/// first to finish its handshake wins. Those that fail, or that a later one overtakes, are
/// remembered.
class ConnectionRace {
 public:
  /// There must be at least one address. They are tried in this order.
  ConnectionRace(ConnectionPool& pool, FailedAddresses& failed, const Destination& destination,
                 std::vector<Address> addresses);

  io::Task<Result<ConnectionPtr, Failure>> run();

 private:
  struct Attempt : OpenAttempt {
    Address address;
    /// Set once it has ended.
    std::optional<Result<ConnectionPtr, Failure>> result;
    std::optional<io::Task<>> task;
  };

  io::Task<Result<ConnectionPtr, Failure>> connect_to(Address address, bool& is_connected);
  io::Task<> run_attempt(Attempt& attempt);
  Instant next_start() const;
  void start_next();
  /// Takes out the attempts that have ended, and returns the outcome if one of them settles it.
  std::optional<Result<ConnectionPtr, Failure>> collect();
  void remember(const Address& address);

  ConnectionPool& pool_;
  FailedAddresses& failed_;
  const Destination& destination_;
  const std::vector<Address> addresses_;
  /// For connecting. Each handshake has a limit of its own.
  const Instant deadline_;
  std::size_t started_ = 0;
  std::optional<Failure> failure_;
  io::AsyncEvent attempt_ended_;
  std::list<Attempt> attempts_;
};

}  // namespace dbdcm::upstream
