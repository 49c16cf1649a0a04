#pragma once

#include "daemon/frontend/client_connection.hpp"

namespace dbdcm::frontend {

/// One request and its response in HTTP/1. The response is framed as the client can read it, and
/// its head goes out with the first bytes of the body, in one system call.
class Http1Session final : public proxy::Session {
 public:
  /// The room that a connection keeps for a head, and for a small body behind it.
  static constexpr std::size_t usual_message = 1792;

  /// `head` is a buffer for the response's head. `timeout` is how long the client may stall.
  Http1Session(ClientConnection& connection, http::RequestHead& request, std::string& head,
               Duration timeout)
      : connection_{connection}, request_{request}, head_{head}, timeout_{timeout} {}

  /// Reads how the request is framed and what it says of the connection. Unless this has accepted
  /// the request, the connection ends after the response.
  std::optional<Failure> accept_request();

  bool leaves_connection_open() const { return is_finished_ && keeps_alive_; }
  /// Whether the client may still be sending this request, or a next one.
  bool may_get_input() const { return !is_request_read_ || client_wants_more_; }
  /// Whether only a reset can show the client that the response is incomplete.
  bool needs_reset() const { return ends_by_close_ && !is_finished_; }
  /// Set if the proxy has intercepted this CONNECT.
  const std::shared_ptr<const proxy::Interception>& interception() const { return interception_; }

  const proxy::ClientInfo& client() const override { return connection_.client; }
  Endpoint local_endpoint() const override { return connection_.local_endpoint(); }
  io::PeerState client_state() override;
  upstream::PinnedConnections& pinned_connections() override { return connection_.pinned; }

  http::RequestHead& request() override { return request_; }
  std::string_view upgrade() const override { return upgrade_; }
  std::optional<std::uint64_t> content_length() const override;
  bool has_body() const override { return framing_.known_length() != 0; }
  io::Task<Result<std::string_view, Failure>> read_body() override;

  io::Task<bool> send_interim(http::ResponseHead head) override;
  void begin_response(const http::ResponseHead& head, std::optional<std::uint64_t> length) override;
  void begin_tunnel(const http::ResponseHead& head) override;
  void add_field(std::string_view name, std::string_view value) override;
  io::Task<bool> send(std::span<const std::string_view> parts) override { return write(parts, 0); }
  io::Task<bool> send_file(io::FileSpan file) override;
  io::Task<bool> finish() override;
  io::Task<bool> finish_with(std::string_view body) override;
  io::ByteStream& tunnel() override { return connection_.stream; }
  void intercept(proxy::Interception interception) override {
    interception_ = std::make_shared<proxy::Interception>(std::move(interception));
  }

  std::uint64_t bytes_sent() const override { return bytes_sent_; }
  bool is_finished() const override { return is_finished_; }

 private:
  void open_head(const http::ResponseHead& head);
  /// `file_size` is the number of bytes that will follow from a file.
  io::Task<bool> write(std::span<const std::string_view> parts, std::size_t file_size);
  void end();

  ClientConnection& connection_;
  io::Socket& socket_ = connection_.stream.socket();
  http::RequestHead& request_;
  std::string& head_;
  Duration timeout_;

  // The request.
  http::Framing framing_;
  std::optional<net::BodyDecoder> request_body_;
  std::string upgrade_;
  bool is_request_read_ = false;
  bool client_wants_more_ = false;

  // The response.
  std::uint64_t bytes_sent_ = 0;
  std::optional<std::uint64_t> body_left_;
  std::shared_ptr<const proxy::Interception> interception_;
  bool is_head_unsent_ = false;
  bool response_has_body_ = false;
  bool is_chunked_ = false;
  bool ends_by_close_ = false;
  bool keeps_alive_ = false;
  bool opens_tunnel_ = false;
  bool is_finished_ = false;
};

}  // namespace dbdcm::frontend
