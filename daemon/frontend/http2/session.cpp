#include "daemon/frontend/http2/session.hpp"

#include <random>

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/frontend/request_failures.hpp"
#include "net/clock.hpp"
#include "protocol/http/basic_auth.hpp"

namespace dbdcm::frontend {
namespace {

constexpr http::Http2Request::Limits head_limits{
    .head_size = net::largest_head, .target_size = net::longest_target, .fields = net::most_fields};

constexpr Duration wait_for_end = 1s;
/// How long the rest of a request is taken after its response, and the silence that ends this.
constexpr Duration longest_discarding = 30s;
constexpr Duration discarding_silence = 2s;

/// HTTP/2 has no such key, but the server needs one (RFC 8441 §5).
std::string new_websocket_key() {
  std::random_device random;
  std::string bytes(16, '\0');
  std::ranges::generate(bytes, [&random] { return static_cast<char>(random()); });
  return http::encode_base64(bytes);
}

}  // namespace

Http2Session::Http2Session(const StreamContext& stream) : stream_{stream}, request_{head_limits} {}

bool Http2Session::on_field(std::string_view name, std::string_view value) {
  request_.add(name, value);
  return !request_.is_flood();
}

void Http2Session::on_close() {
  receiver_.close();
  sender_.close();
  // One read from the socket may bring hundreds of streams that are reset before they start.
  if (!is_accepted_) std::ignore = std::exchange(request_, http::Http2Request{head_limits});
}

void Http2Session::on_sent(std::size_t size, bool is_head, bool is_last) {
  sender_.on_sent(size, is_head, is_last);
  if (is_tunnel_ && is_head) tunnel_head_size_ = sender_.bytes_sent();
}

io::Task<std::optional<Failure>> Http2Session::accept_request() {
  is_accepted_ = true;
  if (auto refusal = request_.finish()) co_return refusal;
  if (request_.is_websocket()) {
    request().fields.set("Sec-WebSocket-Key", new_websocket_key());
    co_return std::nullopt;
  }
  // Some clients end a GET with an empty frame of its own, and one with a body is not cached.
  if (!receiver_.has_ended() && !content_length() && http::is_safe(request().method))
    co_await receiver_.wait(net::now() + wait_for_end);
  has_body_ = content_length() != 0 && !(receiver_.has_ended() && receiver_.is_empty());
  co_return std::nullopt;
}

io::Task<> Http2Session::close() {
  using enum Http2Codec::Reset;
  if (is_tunnel_) co_await send_body({}, true);
  if (sender_.has_ended() && !receiver_.has_ended()) co_await discard_upload();
  sender_.reset(sender_.has_ended() ? no_error : internal_error);
}

/// RFC 9113 §8.1 lets us reset an upload that has had its answer, but curl would lose that answer.
io::Task<> Http2Session::discard_upload() {
  const Instant deadline = net::now() + longest_discarding;
  for (bool more = true; more && net::now() < deadline;) {
    const auto unwanted = co_await receiver_.read(net::now() + discarding_silence);
    more = unwanted && !unwanted->empty();
  }
  if (!receiver_.has_ended()) co_return;
  // curl 7.88 sees that its own last frame has closed the stream only when it next reads.
  stream_.codec.ping();
  stream_.codec.flush();
}

io::PeerState Http2Session::client_state() {
  return is_aborted() ? io::PeerState::reset : io::PeerState::quiet;
}

io::Task<Result<std::string_view, Failure>> Http2Session::read_body() {
  const auto bytes = co_await receiver_.read(net::now() + stream_.config.client_timeout);
  if (bytes) co_return *bytes;
  co_return body_failure(bytes.error());
}

io::Task<bool> Http2Session::send_interim(http::ResponseHead head) {
  sender_.queue_interim(head.status, head.fields);
  return sender_.send({}, false, stream_.config.client_timeout);
}

void Http2Session::begin_response(const http::ResponseHead& head,
                                  std::optional<std::uint64_t> length) {
  if (http::requires_http1(request().fields, head))
    sender_.reset(Http2Codec::Reset::http_1_1_required);
  is_head_unsent_ = true;
  status_ = request_.is_websocket() ? http::websocket_status(head.status) : head.status;
  fields_ = head.fields;
  const bool status_has_body = http::status_has_body(status_);
  if (length && status_has_body) add_field("Content-Length", fmt::format_int{*length}.c_str());
  body_left_ = status_has_body && request().method != std::string_view{"HEAD"} ? length : 0;
}

void Http2Session::begin_tunnel(const http::ResponseHead& head) {
  begin_response(head, std::nullopt);
  is_tunnel_ = true;
  fields_.extract_if([](const http::Field& field) {
    return http::is_one_of(field.name, {"Upgrade", "Sec-WebSocket-Accept", "Content-Length"});
  });
}

/// The stream ends with the last byte of a known length, since a client that has them all may
/// leave.
io::Task<bool> Http2Session::send_body(std::span<const std::string_view> parts, bool is_last) {
  if (std::exchange(is_head_unsent_, false))
    sender_.queue_head(status_, std::exchange(fields_, {}), body_left_ != 0);
  if (body_left_) {
    for (const std::string_view part : parts)
      *body_left_ -= std::min<std::uint64_t>(part.size(), *body_left_);
    is_last = body_left_ == 0;
  }
  return sender_.send(parts, is_last, stream_.config.client_timeout);
}

io::Task<bool> Http2Session::send(std::span<const std::string_view> parts) {
  return send_body(parts, false);
}

/// Frames must be put around the bytes, so the kernel cannot send them by itself.
io::Task<bool> Http2Session::send_file(io::FileSpan file) {
  const std::size_t room = std::min(file.size, Http2Codec::output_limit);
  const auto buffer = std::make_unique_for_overwrite<char[]>(room);
  Instant paged_in = net::now();
  while (file.size > 0) {
    if (file.page_in && net::now() - paged_in > io::pages_stay) {
      const bool is_there = co_await file.page_in();
      if (!is_there) co_return false;
      paged_in = net::now();
    }
    const ssize_t size =
        ::pread(file.fd, buffer.get(), std::min(room, file.size), static_cast<off_t>(file.offset));
    if (size <= 0) co_return false;
    const std::string_view bytes{buffer.get(), static_cast<std::size_t>(size)};
    const bool is_sent = co_await send({&bytes, 1});
    if (!is_sent) co_return false;
    file.offset += bytes.size();
    file.size -= bytes.size();
  }
  co_return true;
}

io::Task<bool> Http2Session::finish() {
  return send_body({}, !is_tunnel_);
}

io::Task<bool> Http2Session::finish_with(std::string_view body) {
  co_return co_await send_body({&body, 1}, true);
}

io::Task<std::error_code> Http2Session::write(std::string_view bytes, Duration stall) {
  const bool is_sent = co_await sender_.send({&bytes, 1}, false, stall);
  co_return is_sent ? std::error_code{} : std::make_error_code(std::errc::connection_reset);
}

std::uint64_t Http2Session::bytes_sent() const {
  return is_tunnel_ ? tunnel_head_size_ : sender_.bytes_sent();
}

}  // namespace dbdcm::frontend
