#include "tools/http_client.hpp"

#include <fmt/format.h>
#include <httplib.h>
#include <poll.h>

#include "net/http_parser.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::tools {
namespace {

/// Newer versions of the library keep headers in a hash table, which puts a repeated name before
/// the earlier ones. The order matters: the last Cache-Status is that of the nearest cache.
bool library_reverses_repeats() {
  httplib::Headers headers;
  headers.emplace("Name", "first");
  headers.emplace("Name", "second");
  return headers.begin()->second == "second";
}

httplib::Request library_request(const HttpRequest& request) {
  httplib::Request out;
  out.method = request.method;
  out.path = request.target;
  std::vector<http::Field> fields;
  std::ranges::copy(request.fields.all(), std::back_inserter(fields));
  if (library_reverses_repeats()) std::ranges::reverse(fields);
  for (const auto [name, value] : fields) out.headers.emplace(name, value);
  if (!out.has_header("Host")) out.set_header("Host", request.server.text());
  if (!out.has_header("User-Agent")) out.set_header("User-Agent", "dbdcm/" DBDCM_VERSION);
  return out;
}

http::ResponseHead head_of(const httplib::Response& in) {
  http::ResponseHead head{.status = in.status, .reason = in.reason};
  std::vector<std::pair<std::string, std::string>> fields{in.headers.begin(), in.headers.end()};
  if (library_reverses_repeats()) std::ranges::reverse(fields);
  for (const auto& [name, value] : fields) head.fields.add(name, value);
  return head;
}

/// The library does not tell why connecting failed, so the attempt is made here, on its socket.
/// Its own connect() then finds the socket connected, or fails at once.
std::error_code connect_socket(int socket, const HttpRequest& request) {
  if (request.source) {
    const net::SocketAddress source{Endpoint{.address = *request.source}};
    std::ignore = ::bind(socket, source.raw(), source.size);
  }
  const net::SocketAddress server{request.server};
  ::fcntl(socket, F_SETFL, O_NONBLOCK);
  if (::connect(socket, server.raw(), server.size) != 0 && errno != EINPROGRESS) {
    return net::last_error();
  }
  pollfd wanted{.fd = socket, .events = POLLOUT};
  int error = ETIMEDOUT;
  socklen_t size = sizeof error;
  const auto timeout = std::min<std::int64_t>(request.timeout / 1ms, INT_MAX);
  if (::poll(&wanted, 1, static_cast<int>(timeout)) > 0) {
    ::getsockopt(socket, SOL_SOCKET, SO_ERROR, &error, &size);
  }
  return {error, std::generic_category()};
}

class Call {
 public:
  Call(const HttpRequest& request, const BodySink& sink) : request_{request}, sink_{sink} {}

  Result<HttpResponse, HttpError> run() {
    httplib::Client client{request_.server.address.text(), request_.server.port};
    // It stays so if the library cannot open a socket.
    auto connect_error = std::make_error_code(std::errc::too_many_files_open);
    client.set_socket_options([&](int socket) {
      connect_error = connect_socket(socket, request_);
      last_activity_ = Instant::clock::now();
    });
    // The library counts milliseconds in an int.
    client.set_read_timeout(std::min<Duration>(request_.timeout, Millis{INT_MAX}));
    client.set_write_timeout(std::min<Duration>(request_.timeout, Millis{INT_MAX}));
    client.set_connection_timeout(0s);
    client.set_tcp_nodelay(true);
    client.set_url_encode(false);
    client.set_decompress(false);

    httplib::Request request = library_request(request_);
    request.response_handler = [this](const httplib::Response& in) { return on_head(head_of(in)); };
    request.content_receiver = [this](const char* bytes, std::size_t size, auto, auto) {
      const bool goes_on = after_interim_ ? on_raw_bytes({bytes, size}) : on_body({bytes, size});
      last_activity_ = Instant::clock::now();
      return goes_on;
    };
    const httplib::Result result = client.send(request);
    // The library calls no handler for a 204, or for the response to HEAD.
    if (result && !has_head_ && !after_interim_) on_head(head_of(*result));
    if (result && has_head_ && (!after_interim_ || decoder_.on_close())) is_done_ = true;

    response_.total = Instant::clock::now() - start_;
    if (is_done_) return std::move(response_);
    if (!connect_error) return HttpError{{describe_failure()}};
    return HttpError{
        {fmt::format("cannot connect to {}: {}", request_.server.text(), connect_error.message())},
        connect_error};
  }

 private:
  // These three return whether to read on.
  bool on_head(http::ResponseHead head) {
    last_activity_ = Instant::clock::now();
    if (head.status < 200) {
      after_interim_ = true;
      return true;
    }
    const auto framing = http::response_framing(request_.method, head);
    if (!framing) {
      problem_ = framing.error().message;
      return false;
    }
    decoder_ = net::BodyDecoder{*framing};
    response_.head = std::move(head);
    response_.first_byte = last_activity_ - start_;
    has_head_ = true;
    is_done_ = decoder_.done();  // Version 0.11 would wait for the body of a 304.
    return !is_done_;
  }

  bool on_body(std::string_view bytes) {
    response_.bytes += bytes.size();
    is_done_ = !sink_(response_.head, bytes);
    return !is_done_;
  }

  /// The library takes an interim response such as 103 for the final one, and hands over all that
  /// follows as its body. The real response is parsed from that.
  bool on_raw_bytes(std::string_view bytes) {
    raw_ += bytes;
    while (!has_head_) {
      http::ResponseHead head;
      const net::HeadResult parsed = parser_.parse(raw_, head);
      if (parsed.status == net::HeadStatus::incomplete) return true;
      if (parsed.status != net::HeadStatus::complete) problem_ = "bad HTTP: " + parsed.problem;
      if (!problem_.empty() || !on_head(std::move(head))) return false;
      raw_.erase(0, parsed.size);
    }
    while (!decoder_.done()) {
      const net::BodyDecoder::Step step = decoder_.decode(raw_);
      if (step.malformed) problem_ = "the chunked coding is malformed";
      if (step.malformed || (!step.data.empty() && !on_body(step.data))) return false;
      if (step.consumed == 0) return true;
      raw_.erase(0, step.consumed);
    }
    is_done_ = true;
    return false;
  }

  /// The library has one code for every failure to read, so a timeout is told by the clock.
  std::string describe_failure() const {
    std::string cause = problem_;
    if (cause.empty() && Instant::clock::now() - last_activity_ >= request_.timeout) {
      cause = std::make_error_code(std::errc::timed_out).message();
    } else if (cause.empty()) {
      cause = has_head_ ? "the body was cut off" : "the connection was closed, or it is not HTTP";
    }
    const std::string server = request_.server.text();
    return has_head_ ? fmt::format("after {} bytes from {}: {}", response_.bytes, server, cause)
                     : fmt::format("no answer from {}: {}", server, cause);
  }

  const HttpRequest& request_;
  const BodySink& sink_;
  Instant start_ = Instant::clock::now();
  Instant last_activity_;
  HttpResponse response_;
  bool has_head_ = false;
  bool is_done_ = false;
  std::string problem_;

  bool after_interim_ = false;
  std::string raw_;
  net::HeadParser parser_;
  net::BodyDecoder decoder_;
};

}  // namespace

Result<HttpResponse, HttpError> send_request(const HttpRequest& request, const BodySink& sink) {
  return Call{request, sink}.run();
}

BodySink append_to(std::string& body, std::size_t limit) {
  return [&body, limit](const http::ResponseHead&, std::string_view bytes) {
    return body.append(bytes).size() < limit;
  };
}

}  // namespace dbdcm::tools
