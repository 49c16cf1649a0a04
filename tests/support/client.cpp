#include "support/client.hpp"

#include <cstring>

#include <fmt/format.h>
#include <sys/socket.h>

#include "base/text.hpp"
#include "directory/hash.hpp"
#include "protocol/http/url.hpp"
#include "support/http2_client.hpp"
#include "support/process.hpp"

namespace dbdcm::scenario {
namespace {

/// A refused connection shows as a response of status 0.
net::Descriptor connect(const Endpoint& server, std::optional<Address> from) {
  auto socket = net::connect_to(server, patience, from);
  return socket ? std::move(*socket) : net::Descriptor{};
}

}  // namespace

std::string Response::operator[](std::string_view name) const {
  std::string joined;
  for (const http::Field field : fields.all()) {
    if (equals_ignoring_case(field.name, name)) {
      joined.append(joined.empty() ? "" : ", ").append(field.value);
    }
  }
  return joined;
}

std::string Response::source() const {
  const auto members = fields.list("Cache-Status");
  for (const std::string_view parameter : split_list(members.empty() ? "" : members.back(), ';')) {
    if (parameter == "hit") return "local";
    if (parameter.starts_with("detail=")) return std::string{parameter.substr(7)};
  }
  return "";
}

std::ostream& operator<<(std::ostream& out, const Response& response) {
  return out << fmt::format("status {}, {} {} bytes starting {}\n{}", response.status,
                            response.complete ? "all" : "cut off after", response.body.size(),
                            percent_escape(response.body.substr(0, 80)),
                            response.fields.wire().substr(0, 2000));
}

std::string request(std::string_view method, std::string_view target, const Headers& headers,
                    std::string_view body) {
  std::string text = fmt::format("{} {} HTTP/1.1\r\nHost: client.test\r\n", method, target);
  for (const std::string& line : headers) text += line + "\r\n";
  if (!body.empty()) text += fmt::format("Content-Length: {}\r\n", body.size());
  return text.append("\r\n").append(body);
}

Client::Client(const Endpoint& server, std::optional<Address> from)
    : connection_{connect(server, from)} {}

Client Client::over_http2(const Endpoint& server) {
  Client client;
  client.http2_ = std::make_shared<Http2Client>(server);
  return client;
}

void Client::send_over_http2(std::string_view text) {
  http::RequestHead head;
  const std::string_view body = text.substr(net::HeadParser{}.parse(text, head).size);
  head.fields.remove("Host");
  Headers lines;
  for (const http::Field field : head.fields.all())
    lines.push_back(fmt::format("{}: {}", field.name, field.value));
  const auto url = http::Url::parse(head.target);
  stream_ = http2_->ask(head.method, url ? url->path() : head.target, lines, !body.empty());
  if (!body.empty()) http2_->send_body(stream_, body, true);
}

Client& Client::send(std::string_view bytes) {
  if (http2_) return send_over_http2(bytes), *this;
  std::ignore = connection_.send(bytes);  // A server may answer and close before it has read all.
  return *this;
}

Response Client::get(std::string_view target, const Headers& headers) {
  return send(request("GET", target, headers)).receive();
}

Response Client::receive(std::string_view method) {
  std::vector<int> interim;
  Response response = receive_head(method);
  for (; response.status / 100 == 1; response = receive_head(method)) {
    interim.push_back(response.status);
  }
  response.interim = interim;
  if (response.status != 0) receive_body(response);
  return response;
}

Response Client::receive_head(std::string_view method) {
  if (http2_) {
    const Http2Client::Stream& stream = (*http2_)[stream_];
    http2_->read_until([&] { return stream.response.status != 0 || stream.close_code; });
    return {stream.response.status, stream.response.fields};
  }
  auto head = connection_.read_response(method);
  return head ? Response{head->status, std::move(head->fields)} : Response{};
}

void Client::receive_body(Response& response, std::size_t at_least) {
  if (http2_) {
    const Http2Client::Stream& stream = (*http2_)[stream_];
    http2_->read_until(
        [&] { return stream.response.body.size() >= at_least || stream.close_code; });
    response = stream.response;
    return;
  }
  while (response.body.size() < at_least && !response.complete) {
    const auto bytes = connection_.read_some();
    if (!bytes) return;
    response.complete = bytes->empty();
    response.body += *bytes;
  }
}

std::string Client::receive_raw(std::size_t at_least) {
  connection_.expect_raw_bytes();
  Response raw;
  receive_body(raw, at_least);
  return raw.body;
}

bool Client::is_closed() {
  connection_.expect_raw_bytes();
  const auto bytes = connection_.read_some();
  return bytes
             ? bytes->empty()
             : bytes.error().message == std::make_error_code(std::errc::connection_reset).message();
}

void Client::stop_sending() const {
  ::shutdown(fd(), SHUT_WR);
}

std::string content(std::size_t size, std::uint64_t seed) {
  std::string bytes(size + 8, '\0');
  for (std::size_t at = 0; at < size; at += 8) {
    const std::uint64_t word = scramble((seed << 40U) + at + 1);
    std::memcpy(&bytes[at], &word, sizeof word);
  }
  bytes.resize(size);
  return bytes;
}

}  // namespace dbdcm::scenario
