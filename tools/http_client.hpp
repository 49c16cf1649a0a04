#pragma once

#include <functional>
#include <optional>
#include <string>
#include <system_error>

#include "base/address.hpp"
#include "base/result.hpp"
#include "base/time.hpp"
#include "protocol/http/message.hpp"

// The tools' blocking HTTP client. No other file of theirs includes cpp-httplib.
namespace dbdcm::tools {

struct HttpRequest {
  Endpoint server;
  std::string method = "GET";
  /// A path, or an absolute URL for a proxy. It is sent byte for byte.
  std::string target;
  /// Host, Accept and User-Agent are added if they are missing.
  http::Fields fields;
  /// For connecting, and for each wait for bytes.
  Duration timeout{};
  /// The local address to connect from.
  std::optional<Address> source;
};

struct HttpResponse {
  /// The library has decoded any %XX in the field values.
  http::ResponseHead head;
  /// Of the body.
  std::uint64_t bytes = 0;
  /// Both count from the start of connecting.
  Duration first_byte{};
  Duration total{};
};

struct HttpError : Error {
  /// Set if no connection was made.
  std::error_code connect_error;
};

/// Takes the next bytes of a body, which are not decompressed. Returning false ends the request
/// early, and is not an error.
using BodySink = std::function<bool(const http::ResponseHead&, std::string_view)>;

/// Sends one request on a new connection. It skips interim responses and follows no redirect.
Result<HttpResponse, HttpError> send_request(const HttpRequest& request, const BodySink& sink);

/// A sink that appends to `body`, and stops once that has `limit` bytes.
BodySink append_to(std::string& body, std::size_t limit);

}  // namespace dbdcm::tools
