#include "daemon/frontend/http1/session.hpp"

#include <boost/container/static_vector.hpp>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "daemon/frontend/request_failures.hpp"

namespace dbdcm::frontend {

std::optional<Failure> Http1Session::accept_request() {
  const auto framing = http::request_framing(request_);
  if (!framing) return refused(framing.error().message);
  const std::size_t hosts = request_.fields.count("Host");
  const bool is_1_1 = request_.version == http::Version::http_1_1;
  const bool is_connect = request_.method == std::string_view{"CONNECT"};
  if (hosts > 1 || (hosts == 0 && is_1_1 && !is_connect)) {
    return refused("it needs exactly one Host field");
  }
  framing_ = *framing;
  // Bytes may follow a CONNECT before its answer, and must never be read as a request.
  is_request_read_ = !has_body() && !is_connect;
  client_wants_more_ = http::keeps_alive(request_.version, request_.fields);
  if (is_1_1 && request_.fields.lists("Connection", "upgrade")) {
    auto protocols = request_.fields.list("Upgrade");
    // An HTTP/2 tunnel would carry requests that pass by the cache and its rules.
    std::erase_if(protocols,
                  [](std::string_view name) { return http::is_one_of(name, {"h2c", "h2"}); });
    upgrade_ = fmt::format("{}", fmt::join(protocols, ", "));
  }
  return std::nullopt;
}

/// A client that has closed its side has nearly always left. When descriptors are short, it does
/// not get the benefit of the doubt.
io::PeerState Http1Session::client_state() {
  const io::PeerState state = socket_.peer_state();
  return state == io::PeerState::closed && connection_.shared.is_crowded ? io::PeerState::reset
                                                                         : state;
}

std::optional<std::uint64_t> Http1Session::content_length() const {
  return framing_.kind == http::Framing::Kind::length ? framing_.known_length() : std::nullopt;
}

io::Task<Result<std::string_view, Failure>> Http1Session::read_body() {
  if (!request_body_) request_body_.emplace(framing_);
  const io::ReadTimeout timeout{.interval = timeout_};
  const auto bytes = co_await connection_.stream.read_body(*request_body_, timeout);
  if (bytes) {
    // After a doubtful end, the bytes that follow may be more of this request.
    is_request_read_ = request_body_->done() && !request_body_->is_doubtful();
    co_return *bytes;
  }
  co_return body_failure(bytes.error());
}

io::Task<bool> Http1Session::send_interim(http::ResponseHead head) {
  if (request_.version == http::Version::http_1_0) co_return true;  // RFC 9110 §15.2
  const std::string text = http::serialize(head);
  bytes_sent_ += text.size();
  const std::error_code error = co_await socket_.write(text, timeout_);
  co_return !error;
}

void Http1Session::open_head(const http::ResponseHead& head) {
  is_head_unsent_ = true;
  head_.reserve(usual_message);
  head_.assign("HTTP/1.1 ")
      .append(fmt::format_int{head.status}.c_str())
      .append(" ")
      .append(head.reason)
      .append("\r\n")
      .append(head.fields.wire());
}

void Http1Session::begin_response(const http::ResponseHead& head,
                                  std::optional<std::uint64_t> length) {
  open_head(head);
  const bool is_1_0 = request_.version == http::Version::http_1_0;
  const bool status_has_body = http::status_has_body(head.status);
  response_has_body_ = status_has_body && request_.method != std::string_view{"HEAD"};
  is_chunked_ = response_has_body_ && !length && !is_1_0;
  ends_by_close_ = response_has_body_ && !length && is_1_0;
  keeps_alive_ = client_wants_more_ && is_request_read_ && !ends_by_close_ &&
                 connection_.takes_more_requests();
  if (length && status_has_body) add_field("Content-Length", fmt::format_int{*length}.c_str());
  if (response_has_body_) body_left_ = length;
  if (is_chunked_) add_field("Transfer-Encoding", "chunked");
  // With neither a length nor chunks, an ordinary close says that the body is complete. Until it
  // is, any close must be a reset, even the kernel's after the daemon has died.
  if (ends_by_close_) socket_.set_reset_on_close(true);
  if (!keeps_alive_ || is_1_0) add_field("Connection", keeps_alive_ ? "keep-alive" : "close");
}

void Http1Session::begin_tunnel(const http::ResponseHead& head) {
  opens_tunnel_ = true;
  open_head(head);
  if (head.status == 101) add_field("Connection", "upgrade");
}

void Http1Session::add_field(std::string_view name, std::string_view value) {
  head_.append(name).append(": ").append(value).append("\r\n");
}

io::Task<bool> Http1Session::write(std::span<const std::string_view> parts, std::size_t file_size) {
  boost::container::static_vector<std::string_view, 24> all;
  if (std::exchange(is_head_unsent_, false)) all.emplace_back(head_.append("\r\n"));
  std::size_t size = file_size;
  for (const std::string_view part : parts) size += part.size();
  const bool is_chunk = is_chunked_ && size > 0;
  const std::string size_line = is_chunk ? fmt::format("{:x}\r\n", size) : "";
  all.emplace_back(size_line);
  if (response_has_body_) all.insert(all.end(), parts.begin(), parts.end());
  if (is_chunk && file_size == 0) all.emplace_back("\r\n");
  for (const std::string_view part : all) bytes_sent_ += part.size();
  const std::span pieces{all.data(), all.size()};
  if (body_left_) *body_left_ -= std::min<std::uint64_t>(size, *body_left_);
  // The last bytes of a connection wait for its FIN, and the two share a packet.
  const bool fin_follows = !keeps_alive_ && body_left_ == 0;
  const std::error_code error =
      co_await socket_.write(pieces, timeout_, file_size > 0 || fin_follows);
  for (const std::string_view unsent : all) bytes_sent_ -= unsent.size();
  co_return !error;
}

io::Task<bool> Http1Session::send_file(io::FileSpan file) {
  const std::size_t size = file.size;
  const bool opened = co_await write({}, size);
  if (!opened) co_return false;
  std::error_code error = co_await socket_.write_file(std::move(file), timeout_);
  if (!error && is_chunked_) error = co_await socket_.write("\r\n", timeout_);
  if (!error) bytes_sent_ += size;
  co_return !error;
}

io::Task<bool> Http1Session::finish() {
  const std::string_view last_chunk = std::exchange(is_chunked_, false) ? "0\r\n\r\n" : "";
  bool sent = true;
  if (is_head_unsent_ || !last_chunk.empty()) sent = co_await write(std::span{&last_chunk, 1}, 0);
  if (sent) end();
  co_return sent;
}

io::Task<bool> Http1Session::finish_with(std::string_view body) {
  is_head_unsent_ = false;
  head_.append("\r\n");
  // The kernel takes one part faster than two, by more than copying this much costs.
  if (body.size() <= head_.capacity() - head_.size()) head_.append(std::exchange(body, {}));
  std::array<std::string_view, 2> parts{head_, body};
  const auto unsent = [&parts] { return parts[0].size() + parts[1].size(); };
  socket_.try_write(parts, !keeps_alive_);
  if (unsent() > 0) co_await socket_.write(parts, timeout_, !keeps_alive_);
  bytes_sent_ += head_.size() + body.size() - unsent();
  if (unsent() == 0) end();
  co_return is_finished_;
}

void Http1Session::end() {
  is_finished_ = true;
  if (ends_by_close_) socket_.set_reset_on_close(false);
  if (!keeps_alive_ && !opens_tunnel_) socket_.shut_down_writing();
}

}  // namespace dbdcm::frontend
