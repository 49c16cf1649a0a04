#include "daemon/proxy/responder.hpp"

#include <boost/container/static_vector.hpp>
#include <fmt/format.h>
#include <unistd.h>

#include "net/socket_address.hpp"

namespace dbdcm::proxy {

io::Task<bool> Responder::send_interim(http::ResponseHead head) {
  if (client_.request.version == http::Version::http_1_0) co_return true;
  http::remove_hop_by_hop(head.fields);
  head.fields.remove("Content-Length");
  const std::string text = http::serialize(head);
  bytes_sent_ += text.size();
  const std::error_code error =
      co_await client_.stream.socket().write(text, client_.worker.config.client_timeout);
  co_return !error;
}

void Responder::open_head(const http::ResponseHead& head) {
  status_ = head.status;
  head_unsent_ = true;
  head_.reserve(Client::usual_message);
  head_.assign("HTTP/1.1 ")
      .append(fmt::format_int{head.status}.c_str())
      .append(" ")
      .append(head.reason)
      .append("\r\n");
  head_.append(head.fields.wire());
  add("Via", client_.worker.services.signature.response_via());
}

void Responder::begin(const http::ResponseHead& head, std::optional<std::uint64_t> length,
                      bool keep_alive) {
  open_head(head);
  const bool old_client = client_.request.version == http::Version::http_1_0;
  has_body_ = http::status_has_body(status_) && client_.request.method != std::string_view{"HEAD"};
  chunked_ = has_body_ && !length && !old_client;
  ends_by_close_ = has_body_ && !length && old_client;
  keep_alive_ = keep_alive && !ends_by_close_ && !client_.worker.services.draining;
  if (length && http::status_has_body(status_)) {
    add("Content-Length", fmt::format_int{*length}.c_str());
  }
  if (has_body_) body_left_ = length;
  if (chunked_) add("Transfer-Encoding", "chunked");
  // With neither a length nor chunks, an ordinary close says that the body is complete. Until it
  // is, any close must be a reset, even the kernel's after the daemon has died.
  if (ends_by_close_) client_.stream.socket().set_reset_on_close(true);
  if (!keep_alive_ || old_client) add("Connection", keep_alive_ ? "keep-alive" : "close");
}

void Responder::begin_tunnel(const http::ResponseHead& head) {
  opens_tunnel_ = true;
  open_head(head);
}

void Responder::add(std::string_view name, std::string_view value) {
  head_.append(name).append(": ").append(value).append("\r\n");
}

io::Task<bool> Responder::write(std::span<const std::string_view> parts, bool file_follows,
                                std::size_t file_size) {
  boost::container::static_vector<std::string_view, 24> all;
  if (std::exchange(head_unsent_, false)) all.emplace_back(head_.append("\r\n"));
  std::size_t size = file_size;
  for (const std::string_view part : parts) size += part.size();
  const bool is_chunk = chunked_ && size > 0;
  const std::string chunk_head = is_chunk ? fmt::format("{:x}\r\n", size) : "";
  all.emplace_back(chunk_head);
  if (has_body_) all.insert(all.end(), parts.begin(), parts.end());
  if (is_chunk && !file_follows) all.emplace_back("\r\n");
  for (const std::string_view part : all) bytes_sent_ += part.size();
  const std::span pieces{all.data(), all.size()};
  if (body_left_) *body_left_ -= std::min<std::uint64_t>(size, *body_left_);
  // The last bytes of a connection wait for its FIN, and the two share a packet.
  const bool fin_follows = !keep_alive_ && body_left_ == 0;
  const std::error_code error = co_await client_.stream.socket().write(
      pieces, client_.worker.config.client_timeout, file_follows || fin_follows);
  for (const std::string_view unsent : all) bytes_sent_ -= unsent.size();
  co_return !error;
}

io::Task<bool> Responder::send(std::string_view bytes) {
  co_return co_await send(std::span{&bytes, 1});
}

io::Task<bool> Responder::send_filtered(std::span<const std::string_view> parts) {
  std::string filtered;
  for (const std::string_view part : parts) filter_->pass(part, filtered);
  const std::string_view bytes = filtered;
  co_return co_await write(std::span{&bytes, 1}, false);
}

io::Task<bool> Responder::send_file_filtered(int file, std::uint64_t offset, std::size_t size) {
  std::string bytes(size, '\0');
  if (std::cmp_not_equal(::pread(file, bytes.data(), size, static_cast<off_t>(offset)), size))
    co_return false;
  co_return co_await send(bytes);
}

io::Task<bool> Responder::send_file(int file, std::uint64_t offset, std::size_t size) {
  if (filter_) co_return co_await send_file_filtered(file, offset, size);
  const bool opened = co_await write({}, true, size);
  if (!opened) co_return false;
  io::Socket& socket = client_.stream.socket();
  std::error_code error =
      co_await socket.write_file(file, offset, size, client_.worker.config.client_timeout);
  if (!error && chunked_) {
    error = co_await socket.write("\r\n", client_.worker.config.client_timeout);
  }
  if (!error) bytes_sent_ += size;
  co_return !error;
}

io::Task<bool> Responder::finish() {
  bool sent = true;
  if (filter_) {
    const std::string held = std::exchange(filter_, nullptr)->finish();
    sent = co_await send(held);
  }
  const std::string_view last_chunk = std::exchange(chunked_, false) ? "0\r\n\r\n" : "";
  if (sent && (head_unsent_ || !last_chunk.empty())) sent = co_await send(last_chunk);
  if (sent) end();
  co_return sent;
}

io::Task<> Responder::finish_with(std::string_view body, std::optional<int> file) {
  if (file) {
    const bool sent = co_await send_file(*file, 0, body.size());
    if (sent) end();
    co_return;
  }
  head_unsent_ = false;
  head_.append("\r\n");
  // The kernel takes one part faster than two, by more than copying this much costs.
  if (body.size() <= head_.capacity() - head_.size()) head_.append(std::exchange(body, {}));
  std::array<std::string_view, 2> parts{head_, body};
  io::Socket& socket = client_.stream.socket();
  socket.try_write(parts, !keep_alive_);
  if (!parts[0].empty() || !parts[1].empty()) {
    co_await socket.write(parts, client_.worker.config.client_timeout, !keep_alive_);
  }
  const std::size_t unsent = parts[0].size() + parts[1].size();
  bytes_sent_ += head_.size() + body.size() - unsent;
  if (unsent == 0) end();
}

void Responder::end() {
  finished_ = true;
  if (ends_by_close_) client_.stream.socket().set_reset_on_close(false);
  if (!keep_alive_ && !opens_tunnel_) client_.stream.socket().shut_down_writing();
}

}  // namespace dbdcm::proxy
