#include "support/http_connection.hpp"

namespace dbdcm::net {

template <class Head>
Result<Head> HttpConnection::read_head() {
  buffer_.erase(0, std::exchange(used_, 0));
  HeadParser parser;
  Head head;
  for (;;) {
    const HeadResult parsed = parser.parse(buffer_, head);
    used_ = parsed.size;
    if (parsed.status == HeadStatus::complete) return head;
    if (parsed.status != HeadStatus::incomplete) return Error{"bad HTTP: " + parsed.problem};
    const auto received = receive_some(socket_.get(), buffer_);
    if (!received) return Error{received.error().message()};
    if (*received == 0) return Error{"the connection was closed"};
  }
}

Result<http::RequestHead> HttpConnection::read_request() {
  auto head = read_head<http::RequestHead>();
  if (!head) return head;
  const auto framing = http::request_framing(*head);
  if (!framing) return framing.error();
  body_ = BodyDecoder{*framing};
  return head;
}

Result<http::ResponseHead> HttpConnection::read_response(std::string_view method) {
  auto head = read_head<http::ResponseHead>();
  if (!head) return head;
  const auto framing = http::response_framing(method, *head);
  if (!framing) return framing.error();
  body_ = BodyDecoder{*framing};
  return head;
}

Result<std::string_view> HttpConnection::read_some() {
  while (!body_.done()) {
    const BodyDecoder::Step step = body_.decode(std::span{buffer_}.subspan(used_));
    used_ += step.consumed;
    if (step.malformed) return Error{"the chunked coding is malformed"};
    if (!step.data.empty() || body_.done()) return step.data;
    buffer_.erase(0, std::exchange(used_, 0));
    const auto received = receive_some(socket_.get(), buffer_);
    if (!received) return Error{received.error().message()};
    if (*received == 0 && !body_.on_close()) return Error{"the body was cut off"};
  }
  return std::string_view{};
}

std::optional<Error> HttpConnection::read_body(const BodySink& sink) {
  for (;;) {
    const auto bytes = read_some();
    if (!bytes) return bytes.error();
    if (bytes->empty()) return std::nullopt;
    sink(*bytes);
  }
}

void HttpConnection::expect_raw_bytes() {
  body_ = BodyDecoder{{.kind = http::Framing::Kind::until_close}};
}

}  // namespace dbdcm::net
