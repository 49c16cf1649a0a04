#include "daemon/upstream/tunnel_stream.hpp"

#include "net/clock.hpp"
#include "protocol/tunnel_replay.hpp"

namespace dbdcm::upstream {

TunnelStream::TunnelStream(ConnectionPool& pool, Destination destination, ConnectionPtr connection)
    : pool_{pool},
      destination_{std::move(destination)},
      connection_{std::move(connection)},
      trial_ends_{net::now() + destination_.connect_timeout},
      // A parent has chosen the server's address itself.
      is_settled_{destination_.via.has_value()},
      moved_{pool.loop()} {}

io::Task<Result<std::string_view, std::error_code>> TunnelStream::read_some(Instant deadline) {
  return is_settled_ ? connection_->stream.read_some(deadline) : read_first(deadline);
}

io::Task<std::error_code> TunnelStream::write(std::string_view bytes, Duration stall) {
  return is_settled_ ? connection_->stream.write(bytes, stall) : write_first(bytes, stall);
}

void TunnelStream::shut_down_writing() {
  is_settled_ = true;
  connection_->stream.shut_down_writing();
}

void TunnelStream::shut_down_reading() {
  is_settled_ = true;
  connection_->stream.shut_down_reading();
}

io::Task<Result<std::string_view, std::error_code>> TunnelStream::read_first(Instant deadline) {
  for (;;) {
    const auto bytes = co_await connection_->stream.read_some(deadline);
    if (!bytes && bytes.error() == std::errc::timed_out) co_return bytes;
    if (!is_settled_ && net::now() < trial_ends_ && (!bytes || bytes->empty())) {
      is_moving_ = true;
      const bool has_moved = co_await fail_over();
      is_moving_ = false;
      moved_.waker().wake();
      if (has_moved) continue;
    }
    is_settled_ = true;
    replay_.reset();
    co_return bytes;
  }
}

io::Task<std::error_code> TunnelStream::write_first(std::string_view bytes, Duration stall) {
  while (is_moving_) co_await moved_.wait();
  if (replay_ && !may_replay_in_tunnel(replay_->append(bytes))) replay_.reset();
  const std::error_code error = co_await connection_->stream.write(bytes, stall);
  // The reader meets the same failure, and sends these bytes again.
  co_return replay_ ? std::error_code{} : error;
}

io::Task<bool> TunnelStream::fail_over() {
  const bool has_another = co_await pool_.avoid(destination_, connection_->address);
  if (!has_another || !replay_) co_return false;
  const std::string sent = *replay_;
  auto next = co_await pool_.connect(destination_, 0s);
  if (!next || is_settled_) co_return false;
  connection_->stream.socket().shut_down();
  abandoned_.push_back(std::exchange(connection_, std::move(*next)));
  // If this fails, reading will too.
  [[maybe_unused]] const std::error_code error =
      co_await connection_->stream.write(sent, destination_.connect_timeout);
  co_return true;
}

}  // namespace dbdcm::upstream
