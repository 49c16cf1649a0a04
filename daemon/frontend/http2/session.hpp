#pragma once

#include "daemon/frontend/http2/receiver.hpp"
#include "daemon/frontend/http2/sender.hpp"

namespace dbdcm::frontend {

/// One request and its response on an HTTP/2 stream. For a WebSocket, the stream is the tunnel.
class Http2Session final : public proxy::Session, public Http2Stream, private io::ByteStream {
 public:
  explicit Http2Session(const StreamContext& stream);
  Http2Session(const Http2Session&) = delete;
  Http2Session& operator=(const Http2Session&) = delete;
  ~Http2Session() { stream_.codec.forget(stream_.id); }

  bool has_head() const { return has_head_; }
  /// Whether the stream was reset before its response had ended.
  bool is_aborted() const { return sender_.is_closed() && !sender_.has_ended(); }
  /// Call it once the head is there. Returns the refusal, if any.
  io::Task<std::optional<Failure>> accept_request();
  /// Call it when the proxy is done. It resets the stream unless both sides end it.
  io::Task<> close();

  const proxy::ClientInfo& client() const override { return stream_.connection.client; }
  Endpoint local_endpoint() const override { return stream_.connection.local_endpoint(); }
  io::PeerState client_state() override;
  upstream::PinnedConnections& pinned_connections() override { return pinned_; }

  http::RequestHead& request() override { return request_.head(); }
  std::string_view upgrade() const override { return request_.is_websocket() ? "websocket" : ""; }
  std::optional<std::uint64_t> content_length() const override { return request_.content_length(); }
  bool has_body() const override { return has_body_; }
  io::Task<Result<std::string_view, Failure>> read_body() override;

  io::Task<bool> send_interim(http::ResponseHead head) override;
  void begin_response(const http::ResponseHead& head, std::optional<std::uint64_t> length) override;
  void begin_tunnel(const http::ResponseHead& head) override;
  void add_field(std::string_view name, std::string_view value) override {
    fields_.add(name, value);
  }
  io::Task<bool> send(std::span<const std::string_view> parts) override;
  io::Task<bool> send_file(io::FileSpan file) override;
  io::Task<bool> finish() override;
  io::Task<bool> finish_with(std::string_view body) override;
  io::ByteStream& tunnel() override { return *this; }
  /// No listener that speaks HTTP/2 accepts a CONNECT.
  void intercept(proxy::Interception /*interception*/) override {}

  std::uint64_t bytes_sent() const override;
  bool is_finished() const override {
    return is_tunnel_ ? tunnel_head_size_ > 0 : sender_.has_ended();
  }

 private:
  bool on_field(std::string_view name, std::string_view value) override;
  void on_head_end() override { has_head_ = true; }
  void on_data(std::string_view bytes) override { receiver_.add(bytes); }
  void on_request_end() override { receiver_.end(); }
  void on_close() override;
  Offer offer() const override { return sender_.offer(); }
  void take(std::size_t size, std::string& out) override { sender_.take(size, out); }
  void on_sent(std::size_t size, bool is_head, bool is_last) override;

  io::Task<Result<std::string_view, std::error_code>> read_some(Instant deadline) override {
    return receiver_.read(deadline);
  }
  io::Task<std::error_code> write(std::string_view bytes, Duration stall) override;
  void shut_down_writing() override { sender_.queue_end(); }
  void shut_down_reading() override { receiver_.close(); }

  io::Task<> discard_upload();
  io::Task<bool> send_body(std::span<const std::string_view> parts, bool is_last);

  StreamContext stream_;
  /// The stream's own, since a load balancer may carry many users on one connection.
  upstream::PinnedConnections pinned_;

  // The request.
  http::Http2Request request_;
  Http2Receiver receiver_{stream_};
  bool has_head_ = false;
  bool is_accepted_ = false;
  bool has_body_ = false;

  // The response.
  Http2Sender sender_{stream_};
  int status_ = 0;
  http::Fields fields_;
  std::optional<std::uint64_t> body_left_;
  std::uint64_t tunnel_head_size_ = 0;
  bool is_head_unsent_ = false;
  bool is_tunnel_ = false;
};

}  // namespace dbdcm::frontend
