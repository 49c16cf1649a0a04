#pragma once

#include <map>

#include "support/client.hpp"

struct nghttp2_session;

namespace dbdcm::scenario {

/// One blocking HTTP/2 connection, by prior knowledge. It reads only while a call waits.
class Http2Client {
 public:
  using StreamId = std::int32_t;

  struct Stream {
    Response response;
    /// Set once the stream has closed. It is zero unless the stream was reset with an error.
    std::optional<std::uint32_t> close_code;
    /// A stalled stream lets its window run out.
    bool is_stalled = false;
    std::size_t withheld = 0;
    std::string unsent;
    bool has_last_bytes = false;
  };

  /// `first_bytes` go ahead of the preface.
  explicit Http2Client(const Endpoint& server, std::string_view first_bytes = {});
  Http2Client(const Http2Client&) = delete;
  Http2Client& operator=(const Http2Client&) = delete;
  ~Http2Client();

  /// Sends a head. `headers` may hold further pseudo-fields, as in ":protocol: websocket".
  StreamId ask(std::string_view method, std::string_view path, const Headers& headers = {},
               bool has_body = false);
  /// Sends as much as flow control allows, and the rest during later calls.
  void send_body(StreamId id, std::string_view bytes, bool is_last);
  void send_raw(std::string_view bytes) const;
  void reset(StreamId id);
  void unstall(StreamId id);

  /// Reads until the condition holds, and returns whether it does.
  bool read_until(const std::function<bool()>& condition);
  /// Reads until the stream has closed.
  Response receive(StreamId id);
  Response get(std::string_view path, const Headers& headers = {}) {
    return receive(ask("GET", path, headers));
  }
  /// Reads to the end, and returns whether the server has closed the connection.
  bool is_closed();

  Stream& operator[](StreamId id) { return streams_[id]; }
  /// What the server lets this stream send now.
  int window_of(StreamId id) const;
  int fd() const { return socket_.get(); }

  /// That of the last GOAWAY.
  std::optional<std::uint32_t> goodbye_code;

 private:
  struct Callbacks;

  void flush();

  net::Descriptor socket_;
  nghttp2_session* session_ = nullptr;
  std::map<StreamId, Stream> streams_;
  bool has_ended_ = false;
};

}  // namespace dbdcm::scenario
