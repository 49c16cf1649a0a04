#pragma once

#include "daemon/io/async_event.hpp"
#include "daemon/upstream/connection_pool.hpp"

namespace dbdcm::upstream {

/// The server's end of a CONNECT tunnel. If the server closes within the connect timeout and before
/// it has sent a byte, its address is remembered as failed. The tunnel then moves to another,
/// unless the client has sent something that must not be repeated.
class TunnelStream final : public io::ByteStream {
 public:
  TunnelStream(ConnectionPool& pool, Destination destination, ConnectionPtr connection);

  const Address& address() const { return connection_->address; }

  io::Task<Result<std::string_view, std::error_code>> read_some(Instant deadline) override;
  io::Task<std::error_code> write(std::string_view bytes, Duration stall) override;
  void shut_down_writing() override;
  void shut_down_reading() override;

 private:
  io::Task<Result<std::string_view, std::error_code>> read_first(Instant deadline);
  io::Task<std::error_code> write_first(std::string_view bytes, Duration stall);
  /// Returns whether there is a new connection.
  io::Task<bool> fail_over();

  ConnectionPool& pool_;
  Destination destination_;
  ConnectionPtr connection_;
  /// A write may still be waiting on one of these.
  std::vector<ConnectionPtr> abandoned_;
  /// A server that closes after this has only tired of waiting.
  const Instant trial_ends_;
  /// The server has spoken or the client has finished, so the tunnel stays where it is.
  bool is_settled_;
  /// What the client has sent, for as long as that may be repeated.
  std::optional<std::string> replay_{std::in_place};
  /// Writes wait while this is set.
  bool is_moving_ = false;
  io::AsyncEvent moved_;
};

}  // namespace dbdcm::upstream
