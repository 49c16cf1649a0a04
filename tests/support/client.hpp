#pragma once

#include <future>
#include <ostream>
#include <string>
#include <vector>

#include <gmock/gmock.h>

#include "support/http_connection.hpp"

namespace dbdcm::scenario {

/// Lines such as "Range: bytes=0-9".
using Headers = std::vector<std::string>;

struct Response {
  int status = 0;
  http::Fields fields;
  std::string body;
  /// Whether the framing said that the body had ended.
  bool complete = false;
  std::vector<int> interim;

  /// All lines of a field, joined. Empty if there are none.
  std::string operator[](std::string_view name) const;
  /// "local", or the detail of the nearest cache's Cache-Status: "sibling", "origin" and so on.
  std::string source() const;
};

std::ostream& operator<<(std::ostream& out, const Response& response);

MATCHER_P(Is, body, "is a complete 200 with the right body") {
  return arg.status == 200 && arg.complete && arg.body == body;
}
MATCHER_P2(Came, source, body,
           std::string{"is a complete 200 with the right body from "} + source) {
  return arg.status == 200 && arg.complete && arg.body == body && arg.source() == source;
}
MATCHER_P2(IsPart, range, body, "is a complete 206 with the right range and bytes") {
  return arg.status == 206 && arg.complete && arg["Content-Range"] == range && arg.body == body;
}
MATCHER_P2(Fails, status, type, "is the cache's own error of this status and type") {
  return arg.status == status &&
         arg["Proxy-Status"].find(std::string{"error="} + type) != std::string::npos;
}

/// The text of a request. A body gets its Content-Length.
std::string request(std::string_view method, std::string_view target, const Headers& headers = {},
                    std::string_view body = {});

class Http2Client;

/// One connection.
class Client {
 public:
  explicit Client(const Endpoint& server, std::optional<Address> from = {});
  /// It takes whole requests as request() writes them, and sends them in HTTP/2 with only the path
  /// of their URL. It has no tunnel, and cannot close one side.
  static Client over_http2(const Endpoint& server);

  Client& send(std::string_view bytes);
  Response get(std::string_view target, const Headers& headers = {});
  Response receive(std::string_view method = "GET");

  /// The same in steps. The first head may be an interim one.
  Response receive_head(std::string_view method = "GET");
  /// Reads until the body has at least this many bytes, or ends.
  void receive_body(Response& response, std::size_t at_least = std::string::npos);
  /// Bytes of a tunnel, until there are this many or it closes.
  std::string receive_raw(std::size_t at_least = std::string::npos);

  /// Whether the server closes the connection without sending more.
  bool is_closed();
  void stop_sending() const;
  int fd() const { return connection_.fd(); }

 private:
  Client() : connection_{net::Descriptor{}} {}
  void send_over_http2(std::string_view text);

  net::HttpConnection connection_;
  std::shared_ptr<Http2Client> http2_;
  std::int32_t stream_ = 0;
};

/// Bytes that differ from place to place and from seed to seed.
std::string content(std::size_t size, std::uint64_t seed = 1);

}  // namespace dbdcm::scenario
