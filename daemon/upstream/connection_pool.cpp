#include "daemon/upstream/connection_pool.hpp"

#include <fmt/format.h>

#include "daemon/upstream/connection_race.hpp"
#include "net/clock.hpp"

namespace dbdcm::upstream {
namespace {

/// How long a look-up may hold up the requests that have a connection at hand.
constexpr Duration wait_for_dns = 100ms;
/// How many addresses may each take one request and fail it.
constexpr std::size_t most_avoided = 4;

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

ConnectionPool::ConnectionPool(io::Loop& loop, io::Resolver& resolver, FailedAddresses& failed,
                               std::size_t most_idle)
    : loop_{loop}, resolver_{resolver}, failed_{failed}, most_idle_{most_idle} {}

io::Task<Result<ConnectionPtr, Failure>> ConnectionPool::connect(const Destination& destination,
                                                                 Duration reuse_within) {
  ConnectionPtr idle = co_await take_listed(destination, reuse_within);
  if (idle) co_return idle;
  auto connection = co_await connect_anew(destination);
  if (connection) co_return connection;
  Failure failure = connection.error();
  failure.may_retry = true;
  co_return failure;
}

io::Task<Result<ConnectionPtr, Failure>> ConnectionPool::connect_anew(
    const Destination& destination) {
  const HostPort& server = destination.next_hop();
  auto resolved = co_await resolver_.addresses(loop_, server.dns_name());
  if (!resolved) co_return resolved.error();
  std::erase_if(*resolved, [&](const Address& address) { return !destination.allows(address); });
  if (resolved->empty()) co_return local_address_refused(server);
  ConnectionRace race{*this, failed_, destination,
                      failed_.in_connecting_order(server, std::move(*resolved), net::now())};
  co_return co_await race.run();
}

io::Task<bool> ConnectionPool::avoid(Destination& destination, Address address) {
  const HostPort& server = destination.next_hop();
  if (Address::parse(server.host)) co_return false;
  failed_.add(server, address, net::now());
  destination.avoided.push_back(address);
  if (destination.avoided.size() >= most_avoided) co_return false;
  const auto resolved = co_await resolver_.addresses(loop_, server.dns_name());
  co_return resolved&& std::ranges::any_of(
      *resolved, [&destination](const Address& other) { return destination.allows(other); });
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
    if (!destination.allows(newest.address)) return nullptr;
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
