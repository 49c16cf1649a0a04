#pragma once

#include "daemon/frontend/http2/stream_context.hpp"
#include "daemon/io/async_event.hpp"
#include "daemon/telemetry/metrics.hpp"

namespace dbdcm::frontend {

/// What a client sends on one stream after its head. The client may send more only as these bytes
/// are read, so no more than the stream's window waits here.
class Http2Receiver {
 public:
  explicit Http2Receiver(const StreamContext& stream) : stream_{stream} {}

  void add(std::string_view bytes);
  void end();
  /// The stream has closed. Unless it had ended, reading fails after the bytes that have come.
  void close();

  bool has_ended() const { return has_ended_; }
  bool is_empty() const { return arrived_.empty(); }

  /// Waits until there is something to read, which may be the end.
  io::Task<std::error_code> wait(Instant deadline);
  /// The next bytes, valid until the next call. They are empty at the end.
  io::Task<Result<std::string_view, std::error_code>> read(Instant deadline);

 private:
  void wake() const;
  void release_what_was_read();

  const StreamContext& stream_;
  std::string arrived_;
  std::string being_read_;
  /// Made on first use, which a request without a body never has.
  std::optional<io::AsyncEvent> event_;
  /// Set while the stream has one of the node's wide windows.
  std::optional<CountGuard> wide_window_;
  bool has_ended_ = false;
  bool is_closed_ = false;
};

}  // namespace dbdcm::frontend
