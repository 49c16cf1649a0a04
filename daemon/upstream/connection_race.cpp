#include "daemon/upstream/connection_race.hpp"

#include <fmt/format.h>

#include "daemon/upstream/handshake.hpp"
#include "net/clock.hpp"

namespace dbdcm::upstream {
namespace {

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

}  // namespace

ConnectionRace::ConnectionRace(ConnectionPool& pool, FailedAddresses& failed,
                               const Destination& destination, std::vector<Address> addresses)
    : pool_{pool},
      failed_{failed},
      destination_{destination},
      addresses_{std::move(addresses)},
      deadline_{net::now() + destination.connect_timeout},
      attempt_ended_{pool.loop()} {}

io::Task<Result<ConnectionPtr, Failure>> ConnectionRace::run() {
  if (addresses_.size() == 1) {
    bool is_connected = false;
    co_return co_await connect_to(addresses_.front(), is_connected);
  }
  for (start_next();;) {
    if (auto outcome = collect()) co_return std::move(*outcome);
    const Instant due = next_start();
    if (due <= net::now()) {
      start_next();
    } else if (attempts_.empty()) {
      co_return failure_.value();
    } else {
      co_await attempt_ended_.wait(due);
    }
  }
}

io::Task<Result<ConnectionPtr, Failure>> ConnectionRace::connect_to(Address address,
                                                                    bool& is_connected) {
  auto connection = std::make_unique<Connection>(pool_.loop(), PoolKey{destination_}, address);
  io::Socket& socket = connection->stream.socket();
  const Endpoint server{.address = address, .port = destination_.next_hop().port};
  std::error_code error = co_await socket.connect(server, destination_.source, deadline_);
  if (lacks_descriptors(error)) {
    pool_.close_idle();
    error = co_await socket.connect(server, destination_.source, deadline_);
  }
  if (error) co_return connect_failure(destination_.next_hop(), error);
  is_connected = true;
  auto failure = co_await shake_hands(connection->stream, destination_);
  if (failure) co_return std::move(*failure);
  co_return connection;
}

io::Task<> ConnectionRace::run_attempt(Attempt& attempt) {
  auto result = co_await connect_to(attempt.address, attempt.is_connected);
  attempt.result.emplace(std::move(result));
  attempt_ended_.waker().wake();
}

Instant ConnectionRace::next_start() const {
  if (started_ == addresses_.size() || net::now() >= deadline_) return never;
  // A parent that is slow to open a tunnel is waiting for the origin, as its other addresses would.
  if (destination_.via && std::ranges::any_of(attempts_, &Attempt::is_connected)) return never;
  const std::vector<OpenAttempt> open{attempts_.begin(), attempts_.end()};
  return next_attempt_due(open);
}

void ConnectionRace::start_next() {
  if (attempts_.size() == most_open_attempts) {
    remember(attempts_.front().address);
    attempts_.pop_front();
  }
  Attempt& attempt = attempts_.emplace_back();
  attempt.started = net::now();
  attempt.address = addresses_[started_++];
  attempt.task.emplace(run_attempt(attempt)).start();
}

std::optional<Result<ConnectionPtr, Failure>> ConnectionRace::collect() {
  using enum Failure::Kind;
  for (auto attempt = attempts_.begin(); attempt != attempts_.end();) {
    auto& result = attempt->result;
    if (!result) {
      ++attempt;
      continue;
    }
    if (*result) {
      for (auto slower = attempts_.begin(); slower != attempt; ++slower) remember(slower->address);
      return std::move(result);
    }
    const Failure& failure = result->error();
    // A parent's answer is the same at each of its addresses.
    if (destination_.via && attempt->is_connected && failure.kind != connection_closed) {
      return failure;
    }
    if (failure.kind != no_descriptors) remember(attempt->address);
    // Having no route may only mean that this machine lacks IPv6, so any other cause says more.
    if (!failure_ || failure_->kind == unroutable) failure_ = failure;
    attempt = attempts_.erase(attempt);
  }
  return std::nullopt;
}

void ConnectionRace::remember(const Address& address) {
  failed_.add(destination_.next_hop(), address, net::now());
}

}  // namespace dbdcm::upstream
