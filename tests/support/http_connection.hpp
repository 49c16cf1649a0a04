#pragma once

#include <functional>
#include <optional>
#include <string>

#include "net/http_parser.hpp"
#include "support/blocking.hpp"

namespace dbdcm::net {

/// One end of a blocking HTTP/1 connection. Unlike a library's client, it sends any bytes at all.
class HttpConnection {
 public:
  using BodySink = std::function<void(std::string_view)>;

  explicit HttpConnection(Descriptor socket) : socket_{std::move(socket)} {}

  std::error_code send(std::string_view bytes) { return send_fully(socket_.get(), bytes); }

  /// Each of these reads a head, interim ones too, and readies the connection for its body.
  Result<http::RequestHead> read_request();
  Result<http::ResponseHead> read_response(std::string_view method = "GET");

  /// The next bytes of the body, valid until the next call. They are empty at its proper end.
  Result<std::string_view> read_some();
  /// Reads the rest of the body. Returns the error if it is cut off.
  std::optional<Error> read_body(const BodySink& sink);
  /// Takes all that follows as one body that ends when the peer closes, as in a tunnel.
  void expect_raw_bytes();

  int fd() const { return socket_.get(); }

 private:
  template <class Head>
  Result<Head> read_head();

  Descriptor socket_;
  std::string buffer_;
  std::size_t used_ = 0;
  BodyDecoder body_;
};

}  // namespace dbdcm::net
