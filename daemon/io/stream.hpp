#pragma once

#include <functional>
#include <memory>
#include <span>

#include "daemon/io/socket.hpp"
#include "net/http_parser.hpp"

namespace dbdcm::io {

/// How long to wait for bytes. After each `tick` of silence, `goes_on` is asked with the whole
/// silence so far. Without it, the first tick is the limit.
struct ReadTimeout {
  Duration tick;
  std::function<bool(Duration)> goes_on;
};

/// A socket with an input buffer, which is small until the sender shows that it has much to say.
class Stream {
 public:
  Stream(Loop& loop, net::Descriptor descriptor, std::size_t smallest_buffer = 2048)
      : socket_{loop, std::move(descriptor)}, smallest_buffer_{smallest_buffer} {}

  Socket& socket() { return socket_; }
  std::span<char> buffered() { return {buffer_.get() + begin_, end_ - begin_}; }
  std::string_view text() const { return {buffer_.get() + begin_, end_ - begin_}; }
  void consume(std::size_t bytes) { begin_ += bytes; }

  /// Adds to the buffer, and may move what is in it.
  Task<IoResult> read_more(Instant deadline);
  Task<IoResult> read_more(const ReadTimeout& patience);

  /// The next bytes of a body, valid until the next read. They are empty at its proper end. A body
  /// that is cut off or malformed gives errc::bad_message.
  Task<Result<std::string_view, std::error_code>> read_body(net::BodyDecoder& body,
                                                            const ReadTimeout& patience);

  /// Gives back a large buffer, if nothing is in it.
  void slim_down();

 private:
  static constexpr std::size_t largest_buffer = std::size_t{256} * 1024;

  void make_room();

  Socket socket_;
  std::unique_ptr<char[]> buffer_;
  std::size_t smallest_buffer_;
  std::size_t capacity_ = 0;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

}  // namespace dbdcm::io
