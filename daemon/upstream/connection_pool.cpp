#include "daemon/upstream/connection_pool.hpp"

#include <fmt/format.h>

#include "daemon/upstream/handshake.hpp"
#include "net/clock.hpp"

namespace dbdcm::upstream {
namespace {

/// While other addresses remain, a silent one is given no longer than this.
constexpr Duration time_per_address = 2s;
/// How long a look-up may hold up the requests that have a connection at hand.
constexpr Duration wait_for_dns = 100ms;

bool lacks_descriptors(std::error_code error) {
  return error == std::errc::too_many_files_open ||
         error == std::errc::too_many_files_open_in_system;
}

Failure connect_failure(const HostPort& server, std::error_code error) {
  Failure::Kind kind = Failure::Kind::unroutable;
  if (error == std::errc::connection_refused) kind = Failure::Kind::connection_refused;
  if (error == std::errc::timed_out) kind = Failure::Kind::connect_timeout;
  if (lacks_descriptors(error)) kind = Failure::Kind::no_descriptors;
  return {.kind = kind,
          .message = fmt::format("Cannot connect to {}: {}.", server.text(), error.message())};
}

/// IPv4 first, then the families in turn, so that one broken family costs one short wait.
std::vector<Address> in_connecting_order(const std::vector<Address>& addresses) {
  std::array<std::size_t, 2> seen{};
  std::map<std::size_t, Address> ranked;
  for (const Address& address : addresses) {
    const std::size_t family = address.is_v4() ? 0 : 1;
    ranked.emplace((2 * seen[family]++) + family, address);
  }
  std::vector<Address> order;
  order.reserve(ranked.size());
  for (const auto& [rank, address] : ranked) order.push_back(address);
  return order;
}

}  // namespace

Failure local_address_refused(const HostPort& server) {
  return {.kind = Failure::Kind::address_prohibited,
          .message = fmt::format(
              "{} is a loopback or link-local address, and access.allow_local_origins is false.",
              server.bracketed_host())};
}

void Connection::become_idle() {
  stream.shrink();
  stream.socket().cancel_timer();
  idle_since = net::now();
}

ConnectionPool::ConnectionPool(io::Loop& loop, io::Resolver& resolver, std::size_t most_idle)
    : loop_{loop}, resolver_{resolver}, most_idle_{most_idle} {}

io::Task<Result<ConnectionPtr, Failure>> ConnectionPool::connect(const Destination& destination,
                                                                 Duration reuse_within) {
  ConnectionPtr idle = co_await take_listed(destination, reuse_within);
  if (idle) co_return idle;
  auto connection = co_await connect_anew(destination);
  std::optional<Failure> failure;
  if (connection) {
    failure = co_await shake_hands((*connection)->stream, destination);
  } else {
    failure = connection.error();
  }
  if (!failure) co_return connection;
  failure->may_retry = true;
  co_return *failure;
}

io::Task<Result<ConnectionPtr, Failure>> ConnectionPool::connect_anew(
    const Destination& destination) {
  const HostPort& server = destination.next_hop();
  auto resolved = co_await resolver_.addresses(loop_, server.dns_name());
  if (!resolved) co_return resolved.error();
  if (!destination.may_be_local) {
    std::erase_if(*resolved, [](const Address& address) { return address.is_local(); });
  }
  if (resolved->empty()) co_return local_address_refused(server);

  const std::vector<Address> addresses = in_connecting_order(*resolved);
  const Instant deadline = net::now() + destination.connect_timeout;
  std::error_code error;
  for (const Address& address : addresses) {
    const bool last = &address == &addresses.back();
    auto connected = co_await connect_to_address(
        destination, address, last ? deadline : std::min(deadline, net::now() + time_per_address));
    if (connected) co_return std::move(*connected);
    // The first error is reported, since a later one may only say that this machine lacks IPv6.
    if (!error) error = connected.error();
    if (net::now() >= deadline) break;
  }
  co_return connect_failure(server, error);
}

io::Task<Result<ConnectionPtr, std::error_code>> ConnectionPool::connect_to_address(
    const Destination& destination, Address address, Instant deadline) {
  auto connection = std::make_unique<Connection>(loop_, PoolKey{destination}, address);
  io::Socket& socket = connection->stream.socket();
  const Endpoint server{.address = address,
                        .port = destination.via.value_or(destination.server).port};
  std::error_code error = co_await socket.connect(server, destination.source, deadline);
  if (lacks_descriptors(error)) {
    close_idle();
    error = co_await socket.connect(server, destination.source, deadline);
  }
  if (error) co_return error;
  co_return connection;
}

/// Closes the idle connections to addresses that the name no longer has. While DNS fails or is
/// slow, they all stay in use.
io::Task<ConnectionPtr> ConnectionPool::take_listed(const Destination& destination,
                                                    Duration reuse_within) {
  const HostPort& server = destination.next_hop();
  const PoolKey key{destination};
  if (reuse_within == 0s || !idle_.contains(key)) co_return nullptr;
  std::vector<Address> listed;
  if (!Address::parse(server.host)) {
    listed = co_await resolver_.addresses_if_quick(loop_, server.dns_name(), wait_for_dns);
  }
  for (;;) {
    ConnectionPtr connection = take_idle(key, destination, reuse_within);
    if (!connection || listed.empty() || std::ranges::count(listed, connection->address) > 0) {
      co_return connection;
    }
  }
}

ConnectionPtr ConnectionPool::take_idle(const PoolKey& key, const Destination& destination,
                                        Duration reuse_within) {
  const auto found = idle_.find(key);
  if (found == idle_.end()) return nullptr;
  for (std::vector<ConnectionPtr>& stack = found->second; !stack.empty();) {
    const Connection& newest = *stack.back();
    if (newest.idle_since <= net::now() - reuse_within) return nullptr;
    if (!destination.may_be_local && newest.address.is_local()) return nullptr;
    ConnectionPtr connection = std::move(stack.back());
    stack.pop_back();
    --idle_count_;
    if (connection->is_quiet()) return connection;
  }
  return nullptr;
}

void ConnectionPool::give_back(ConnectionPtr connection) {
  if (idle_count_ >= most_idle_ || !connection->stream.text().empty()) return;
  connection->become_idle();
  reaper_.fire_by(net::now() + (longest_idle / 4));
  ++idle_count_;
  std::vector<ConnectionPtr>& stack = idle_[connection->key];
  stack.push_back(std::move(connection));
}

void ConnectionPool::close_idle() {
  idle_.clear();
  idle_count_ = 0;
}

void ConnectionPool::close_expired() {
  for (auto& [key, stack] : idle_) {
    idle_count_ -= std::erase_if(stack, [](const ConnectionPtr& connection) {
      return connection->idle_since <= net::now() - longest_idle || !connection->is_quiet();
    });
  }
  std::erase_if(idle_, [](const auto& entry) { return entry.second.empty(); });
  if (!idle_.empty()) reaper_.fire_by(net::now() + (longest_idle / 4));
}

}  // namespace dbdcm::upstream
