#include "daemon/upstream/call.hpp"

#include <fmt/format.h>

#include "daemon/io/clock.hpp"
#include "daemon/upstream/layers.hpp"

namespace dbdcm::upstream {
namespace {

/// Servers seldom close a connection this soon, so even a request that cannot be repeated uses it.
constexpr Duration surely_open = 1s;

}  // namespace

Call::~Call() {
  if (connection_ && request_complete_ && server_keeps_alive_ && body_.done()) {
    connector_.give_back(std::move(connection_));
  }
}

io::Task<std::optional<Failure>> Call::start(Destination destination,
                                             const http::RequestHead& request, bool has_body) {
  destination_ = std::move(destination);
  method_ = request.method;
  request_ = http::serialize(request);
  request_complete_ = !has_body;
  may_repeat_ = !has_body && http::is_idempotent(method_);
  // A client may count on a PUT being repeated, and we keep no body to repeat it with.
  const Duration unrepeatable = http::is_idempotent(method_) ? 0s : surely_open;
  return send(may_repeat_ ? Connector::longest_idle : unrepeatable);
}

io::Task<std::optional<Failure>> Call::send(Duration reuse_within) {
  connection_.reset();
  auto connected = co_await connector_.connect(destination_, reuse_within);
  if (!connected) co_return connected.error();
  connection_ = std::move(*connected);
  hop_.address = connection_->address;
  may_repeat_ = may_repeat_ && connection_->idle_since;
  sent_at_ = io::wall_now();
  // If this fails, reading will too, unless the server has answered early.
  const std::error_code error =
      co_await stream().socket().write(request_, destination_.connect_timeout);
  if (error) stream().socket().shut_down_writing();
  co_return std::nullopt;
}

io::Task<Result<http::ResponseHead, Failure>> Call::next_head(const io::ReadTimeout& patience) {
  auto head = co_await read_head(patience);
  if (head || !may_repeat_) co_return head;
  const auto unsent = co_await send(0s);
  if (unsent) co_return *unsent;
  co_return co_await read_head(patience);
}

io::Task<Result<http::ResponseHead, Failure>> Call::read_head(const io::ReadTimeout& patience) {
  net::HeadParser parser;
  http::ResponseHead head;
  net::HeadResult parsed = parser.parse(stream().text(), head);
  while (parsed.status == net::HeadStatus::incomplete) {
    const io::IoResult got = co_await stream().read_more(patience);
    may_repeat_ = may_repeat_ && got.bytes == 0 && !got.timed_out();
    if (got.timed_out()) {
      co_return failure(504, "connection_read_timeout", "did not answer in time");
    }
    if (got.bytes == 0) {
      co_return failure(502, "connection_terminated",
                        "closed the connection before it had answered");
    }
    parsed = parser.parse(stream().text(), head);
  }
  if (parsed.status == net::HeadStatus::too_large) {
    co_return failure(502, "http_response_header_section_size",
                      "sent a response that is refused: " + parsed.problem);
  }
  if (parsed.status != net::HeadStatus::complete || head.status < 100) {
    co_return failure(502, "http_protocol_error",
                      "sent a response that is not valid HTTP/1: " +
                          (parsed.problem.empty() ? "bad status" : parsed.problem));
  }
  stream().consume(parsed.size);
  if (head.status == 407 && hop_.parent && !destination_.via)
    co_return login_refused(destination_.server);
  const auto framing = http::response_framing(method_, head);
  if (!framing) {
    co_return failure(502, "http_protocol_error",
                      "sent a response that is refused: " + framing.error().message);
  }
  framing_ = *framing;
  body_ = net::BodyDecoder{framing_};
  server_keeps_alive_ = head.status >= 200 && framing_.kind != http::Framing::Kind::until_close &&
                        http::keeps_alive(head.version, head.fields);
  co_return head;
}

Failure Call::failure(int status, std::string_view type, std::string_view what) const {
  return {.status = status,
          .type = type,
          .sentence = fmt::format("{} {}.", destination_.server.text(), what)};
}

}  // namespace dbdcm::upstream
