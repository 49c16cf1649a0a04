#include "daemon/frontend/http2/receiver.hpp"

#include "net/clock.hpp"

namespace dbdcm::frontend {
namespace {

/// A read of this size shows an upload, and not the messages of a WebSocket.
constexpr std::size_t bulk_read = 8 * kibibyte;

}  // namespace

void Http2Receiver::add(std::string_view bytes) {
  arrived_.append(bytes);
  wake();
}

void Http2Receiver::end() {
  has_ended_ = true;
  wake();
}

void Http2Receiver::close() {
  is_closed_ = true;
  wake();
}

void Http2Receiver::wake() const {
  if (event_) event_->waker().wake();
}

io::Task<std::error_code> Http2Receiver::wait(Instant deadline) {
  while (arrived_.empty() && !has_ended_) {
    if (is_closed_) co_return std::make_error_code(std::errc::connection_reset);
    if (net::now() >= deadline) co_return std::make_error_code(std::errc::timed_out);
    if (!event_) event_.emplace(stream_.connection.loop);
    co_await event_->wait(deadline);
  }
  co_return std::error_code{};
}

io::Task<Result<std::string_view, std::error_code>> Http2Receiver::read(Instant deadline) {
  release_what_was_read();
  const std::error_code error = co_await wait(deadline);
  if (error) co_return error;
  being_read_.swap(arrived_);
  co_return std::string_view{being_read_};
}

void Http2Receiver::release_what_was_read() {
  const std::size_t size = std::exchange(being_read_, {}).size();
  if (size == 0 || has_ended_ || is_closed_) return;
  stream_.codec.consume(stream_.id, size);
  if (size >= bulk_read && !wide_window_) {
    std::atomic<std::size_t>& in_use = stream_.connection.shared.wide_windows;
    wide_window_.emplace(in_use);
    if (in_use <= http::most_wide_windows(stream_.config.memory)) {
      stream_.codec.widen_window(stream_.id, http::wide_window);
    } else {
      wide_window_.reset();
    }
  }
  stream_.codec.flush();
}

}  // namespace dbdcm::frontend
