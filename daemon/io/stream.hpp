#pragma once

#include <functional>
#include <memory>
#include <span>

#include "daemon/io/byte_stream.hpp"
#include "daemon/io/socket.hpp"
#include "net/http_parser.hpp"

namespace dbdcm::io {

/// How long to wait for bytes. After each `interval` of silence, `keeps_waiting` is called with the
/// length of the whole silence. Without that function, the first interval is the limit.
struct ReadTimeout {
  Duration interval;
  std::function<bool(Duration)> keeps_waiting;
};

/// A socket with an input buffer, which starts small and grows when a read fills it.
class Stream final : public ByteStream {
 public:
  Stream(Loop& loop, net::Descriptor connected, std::size_t smallest_buffer)
      : socket_{loop, std::move(connected)}, smallest_buffer_{smallest_buffer} {}

  Socket& socket() { return socket_; }
  /// What has been read and not yet consumed.
  std::string_view text() const { return {buffer_.get() + begin_, end_ - begin_}; }
  void consume(std::size_t bytes) { begin_ += bytes; }

  /// Starts an empty stream with bytes that another process has read from its socket.
  void preload(std::string_view bytes);

  /// Adds to the buffer, and may move what is in it.
  Task<IoResult> read_more(Instant deadline);
  Task<IoResult> read_more(const ReadTimeout& timeout);

  /// The next bytes of a body, valid until the next read. They are empty at its proper end. A body
  /// that is cut off or malformed gives errc::bad_message.
  Task<Result<std::string_view, std::error_code>> read_body(net::BodyDecoder& body,
                                                            const ReadTimeout& timeout);

  /// Frees a large buffer, if nothing is in it.
  void shrink();

  Task<Result<std::string_view, std::error_code>> read_some(Instant deadline) override;
  Task<std::error_code> write(std::string_view bytes, Duration stall) override {
    return socket_.write(bytes, stall);
  }
  void shut_down_writing() override { socket_.shut_down_writing(); }
  void shut_down_reading() override { socket_.shut_down_reading(); }

 private:
  /// It holds the largest head. A transfer has two such buffers at most, or one and a window.
  static constexpr std::size_t largest_buffer = std::size_t{96} * 1024;

  void make_room();

  Socket socket_;
  std::unique_ptr<char[]> buffer_;
  std::size_t smallest_buffer_;
  std::size_t capacity_ = 0;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

}  // namespace dbdcm::io
