#include "daemon/io/stream.hpp"

#include <algorithm>
#include <cstring>

#include "base/check.hpp"
#include "net/clock.hpp"

namespace dbdcm::io {

void Stream::make_room() {
  const std::string_view unread = text();
  check(unread.size() < largest_buffer, "parsers refuse input before it fills the buffer");
  if (end_ == capacity_ && capacity_ < largest_buffer) {
    capacity_ = std::clamp(capacity_ * 8, smallest_buffer_, largest_buffer);
    auto larger = std::make_unique_for_overwrite<char[]>(capacity_);
    unread.copy(larger.get(), unread.size());
    buffer_ = std::move(larger);
  } else if (begin_ > 0) {
    std::memmove(buffer_.get(), unread.data(), unread.size());
  }
  begin_ = 0;
  end_ = unread.size();
}

void Stream::preload(std::string_view bytes) {
  capacity_ = std::max(bytes.size(), smallest_buffer_);
  buffer_ = std::make_unique_for_overwrite<char[]>(capacity_);
  end_ = bytes.copy(buffer_.get(), bytes.size());
}

Task<IoResult> Stream::read_more(Instant deadline) {
  make_room();
  const std::span<char> room{buffer_.get() + end_, capacity_ - end_};
  const IoResult result = co_await socket_.read(room, deadline);
  end_ += result.bytes;
  co_return result;
}

Task<IoResult> Stream::read_more(const ReadTimeout& timeout) {
  const Instant start = net::now();
  for (Instant deadline = start + timeout.interval;; deadline = net::now() + timeout.interval) {
    const IoResult result = co_await read_more(deadline);
    if (!result.timed_out() || !timeout.keeps_waiting ||
        !timeout.keeps_waiting(net::now() - start)) {
      co_return result;
    }
  }
}

Task<Result<std::string_view, std::error_code>> Stream::read_body(net::BodyDecoder& body,
                                                                  const ReadTimeout& timeout) {
  while (!body.done()) {
    const net::BodyDecoder::Step step = body.decode({buffer_.get() + begin_, end_ - begin_});
    consume(step.consumed);
    if (step.malformed) co_return std::make_error_code(std::errc::bad_message);
    if (!step.data.empty() || body.done()) co_return step.data;
    const IoResult result = co_await read_more(timeout);
    if (result.error) co_return result.error;
    if (result.bytes == 0 && !body.on_close()) {
      co_return std::make_error_code(std::errc::bad_message);
    }
  }
  co_return std::string_view{};
}

Task<Result<std::string_view, std::error_code>> Stream::read_some(Instant deadline) {
  if (text().empty()) {
    const IoResult result = co_await read_more(deadline);
    if (result.error) co_return result.error;
  }
  const std::string_view bytes = text();
  consume(bytes.size());
  co_return bytes;
}

void Stream::shrink() {
  if (begin_ != end_ || capacity_ <= smallest_buffer_) return;
  buffer_.reset();
  capacity_ = begin_ = end_ = 0;
}

}  // namespace dbdcm::io
