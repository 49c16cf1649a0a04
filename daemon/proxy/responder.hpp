#pragma once

#include <optional>
#include <span>

#include "daemon/proxy/client.hpp"
#include "protocol/policy/link_filter.hpp"

namespace dbdcm::proxy {

/// Writes one reply, framed as its client can read it. The head goes out with the first bytes of
/// the body, in one system call. Each task returns whether the client is still there.
class Responder {
 public:
  explicit Responder(Client& client) : client_{client}, head_{client.reply_head} {}

  /// Does nothing for an HTTP/1.0 client (RFC 9110 §15.2).
  io::Task<bool> send_interim(http::ResponseHead head);

  /// The fields must hold nothing about framing or the connection.
  void begin(const http::ResponseHead& head, std::optional<std::uint64_t> length, bool keep_alive);
  /// The body will pass through this. It must be begun without a length.
  void filter_with(std::unique_ptr<policy::LinkFilter> filter) { filter_ = std::move(filter); }
  /// A head after which the connection carries something other than HTTP.
  void begin_tunnel(const http::ResponseHead& head);
  /// These two may be called between begin() and the first send.
  void add(std::string_view name, std::string_view value);
  std::string& head_text() { return head_; }

  /// With no parts, this sends the head if it is still unsent.
  io::Task<bool> send(std::span<const std::string_view> parts = {}) {
    return filter_ ? send_filtered(parts) : write(parts, false);
  }
  io::Task<bool> send(std::string_view bytes);
  io::Task<bool> send_file(int file, std::uint64_t offset, std::size_t size);

  /// Without this, the connection ends in a way that tells the client that the reply is incomplete.
  io::Task<bool> finish();
  /// Sends the whole of a body of known length, from `file` if it is there too, and finishes.
  io::Task<> finish_with(std::string_view body, std::optional<int> file);

  bool has_body() const { return has_body_; }
  int status() const { return status_; }
  std::uint64_t bytes_sent() const { return bytes_sent_; }
  void count_bytes(std::uint64_t bytes) { bytes_sent_ += bytes; }
  bool is_finished() const { return finished_; }
  bool leaves_connection_open() const { return finished_ && keep_alive_; }
  bool needs_reset() const { return ends_by_close_ && !finished_; }

 private:
  void open_head(const http::ResponseHead& head);
  void end();
  io::Task<bool> send_filtered(std::span<const std::string_view> parts);
  io::Task<bool> send_file_filtered(int file, std::uint64_t offset, std::size_t size);
  io::Task<bool> write(std::span<const std::string_view> parts, bool file_follows,
                       std::size_t file_size = 0);

  Client& client_;
  std::string& head_;
  std::unique_ptr<policy::LinkFilter> filter_;
  int status_ = 0;
  std::uint64_t bytes_sent_ = 0;
  std::optional<std::uint64_t> body_left_;

  bool opens_tunnel_ = false;
  bool head_unsent_ = false;
  bool has_body_ = false;
  bool chunked_ = false;
  bool ends_by_close_ = false;
  bool keep_alive_ = false;
  bool finished_ = false;
};

}  // namespace dbdcm::proxy
