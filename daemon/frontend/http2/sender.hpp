#pragma once

#include "daemon/frontend/http2/stream_context.hpp"
#include "daemon/io/async_event.hpp"

namespace dbdcm::frontend {

/// What we send on one stream. It has no buffer: the caller's bytes stay where they are until flow
/// control and the connection's output have room for them.
class Http2Sender {
 public:
  explicit Http2Sender(const StreamContext& stream) : stream_{stream} {}

  // These two go out with the next send().
  void queue_interim(int status, const http::Fields& fields);
  void queue_head(int status, const http::Fields& fields, bool has_body);
  void queue_end();
  /// Waits until all has joined the connection's output, and returns whether it has. It gives up,
  /// and resets the stream, when the client's window stays shut for `stall`.
  io::Task<bool> send(std::span<const std::string_view> parts, bool is_last, Duration stall);
  void reset(Http2Codec::Reset code);

  // For the codec.
  Http2Stream::Offer offer() const { return {.size = unsent_, .is_last = is_last_}; }
  void take(std::size_t size, std::string& out);
  void on_sent(std::size_t size, bool is_head, bool is_last);
  void close();

  std::uint64_t bytes_sent() const { return bytes_sent_; }
  bool has_ended() const { return has_ended_; }
  bool is_closed() const { return is_closed_; }

 private:
  bool has_sent_all() const { return unsent_ == 0 && unsent_heads_ == 0 && is_last_ == has_ended_; }

  const StreamContext& stream_;
  /// What send() is waiting to send, and how much of the first part has gone.
  std::span<const std::string_view> parts_;
  std::size_t taken_ = 0;
  std::size_t unsent_ = 0;
  unsigned unsent_heads_ = 0;
  /// Made on the first wait, which a small hit never has.
  std::optional<io::AsyncEvent> event_;
  Instant last_progress_;
  std::uint64_t bytes_sent_ = 0;
  bool is_last_ = false;
  bool has_ended_ = false;
  bool is_closed_ = false;
};

}  // namespace dbdcm::frontend
