#include "daemon/admin/http_server.hpp"

#include <httplib.h>
#include <poll.h>

#include "base/text.hpp"
#include "base/units.hpp"
#include "daemon/io/clock.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/blocking.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::admin {
namespace {

constexpr std::size_t most_connections = 32;
constexpr std::size_t largest_request = 64 * kibibyte;
constexpr std::size_t largest_body = 32 * kibibyte;
constexpr Duration patience = 5s;

/// One connection, whose request may take only so many bytes and so much time.
class BoundedStream final : public httplib::Stream {
 public:
  explicit BoundedStream(int fd) : fd_{fd} {}

  ssize_t read(char* out, std::size_t size) override {
    if (used_ == received_.size() && !receive()) return -1;
    const std::size_t count = received_.copy(out, size, used_);
    used_ += count;
    return static_cast<ssize_t>(count);
  }
  ssize_t write(const char* bytes, std::size_t size) override {
    return net::send_fully(fd_, {bytes, size}) ? -1 : static_cast<ssize_t>(size);
  }

  /// Closing with bytes unread would reset the connection, and could take the reply with it.
  void finish() {
    ::shutdown(fd_, SHUT_WR);
    deadline_ = io::now() + 1s;
    do {
      received_.clear();
    } while (receive());
  }

  void get_remote_ip_and_port(std::string& address, int& port) const override {
    net::SocketAddress peer;
    if (::getpeername(fd_, peer.raw(), &peer.size) != 0) return;
    const Endpoint endpoint = net::endpoint_of(peer.raw());
    address = endpoint.address.text();
    port = endpoint.port;
  }
  void get_local_ip_and_port(std::string& /*address*/, int& /*port*/) const override {}
  bool is_readable() const override { return true; }
  bool is_writable() const override { return true; }
  socket_t socket() const override { return INVALID_SOCKET; }

 private:
  bool receive() {
    const auto left = static_cast<int>((deadline_ - io::now()) / 1ms);
    pollfd wanted{.fd = fd_, .events = POLLIN};
    if (left <= 0 || received_.size() >= largest_request || ::poll(&wanted, 1, left) <= 0) {
      return false;
    }
    const auto count = net::receive_some(fd_, received_);
    return count && *count > 0;
  }

  int fd_;
  Instant deadline_ = io::now() + patience;
  std::string received_;
  std::size_t used_ = 0;
};

/// A plus stays a plus, as in the URLs that the parameters hold.

Request request_of(const httplib::Request& in) {
  const auto [path, query] = split_once(in.target, '?');
  Request request{.client = Address::parse(in.remote_addr).value_or(Address{}),
                  .method = in.method,
                  .path = std::string{path},
                  .body = in.body};
  for (const std::string_view pair : split_list(query.value_or(""), '&')) {
    const auto [name, value] = split_once(pair, '=');
    request.parameters[percent_unescape(name)] = percent_unescape(value.value_or(""));
  }
  for (const auto& [name, value] : in.headers) request.fields.add(name, value);
  return request;
}

void put(const Reply& reply, httplib::Response& out) {
  out.status = reply.status;
  for (const http::Field field : reply.fields.all()) {
    out.set_header(std::string{field.name}, std::string{field.value});
  }
  out.set_content(reply.body, std::string{reply.type});
}

/// The library would wait for a body of no length, and unpack one of any size.
std::optional<Reply> refuse_body(const httplib::Request& request) {
  if (request.has_header("Transfer-Encoding") || request.has_header("Content-Encoding")) {
    return refusal(411, "A body must come as it is, with Content-Length.");
  }
  if (parse_decimal(request.get_header_value("Content-Length")) > largest_body) {
    return refusal(413, "The body is larger than 32KB.");
  }
  return std::nullopt;
}

/// The connection that this thread serves.
thread_local std::atomic<bool>* is_answering = nullptr;

}  // namespace

class HttpServer::Library : httplib::Server {
 public:
  explicit Library(HttpServer::Handler handler) : handler_{std::move(handler)} {
    set_default_headers(
        {{"Cache-Control", "no-store"},
         {"Content-Security-Policy",
          "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src "
          "'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
          "require-trusted-types-for 'script'"},
         {"Cross-Origin-Resource-Policy", "same-origin"},
         {"Referrer-Policy", "no-referrer"},
         {"X-Content-Type-Options", "nosniff"},
         {"X-Frame-Options", "DENY"}});
    set_pre_routing_handler([this](const httplib::Request& in, httplib::Response& out) {
      if (const auto refused = refuse_body(in)) {
        put(*refused, out);
      } else if (in.method == "POST" && in.has_header("Content-Length")) {
        return HandlerResponse::Unhandled;
      } else {
        respond(in, out);
      }
      return HandlerResponse::Handled;
    });
    Post(".*", [this](const httplib::Request& in, httplib::Response& out) { respond(in, out); });
    set_error_handler([](const httplib::Request&, httplib::Response& out) {
      if (!out.body.empty()) return;
      put(refusal(
              out.status,
              "The request is malformed or too long. A URL in a query must be percent-encoded."),
          out);
    });
    set_exception_handler([](const httplib::Request&, httplib::Response& out,
                             const std::exception_ptr&) { put(refusal(500, "It failed."), out); });
  }

  void serve(Connection& connection) {
    is_answering = &connection.is_answering;
    net::set_patience(connection.socket.get(), patience);
    BoundedStream stream{connection.socket.get()};
    bool closed = false;
    process_request(stream, true, closed, [](httplib::Request& request) {
      // Ranges would multiply a reply, and compressing it costs more than it saves.
      request.ranges.clear();
      request.headers.erase("Accept-Encoding");
    });
    stream.finish();
  }

 private:
  void respond(const httplib::Request& in, httplib::Response& out) const {
    *is_answering = true;
    try {
      put(handler_(request_of(in)), out);
    } catch (const std::exception& error) {
      log::error("the admin port failed on {}: {}", in.path, error.what());
      put(refusal(500, "It failed; the daemon's messages say why."), out);
    }
    *is_answering = false;
  }

  HttpServer::Handler handler_;
};

HttpServer::HttpServer(net::Descriptor listener, Handler handler)
    : listener_{std::move(listener)}, library_{std::make_unique<Library>(std::move(handler))} {}

HttpServer::~HttpServer() {
  stopping_ = true;
  ::shutdown(listener_.get(), SHUT_RDWR);
  if (acceptor_.joinable()) acceptor_.join();
  for (const Connection& connection : connections_) ::shutdown(connection.socket.get(), SHUT_RDWR);
}

void HttpServer::start() {
  acceptor_ = std::jthread{[this] { accept_clients(); }};
}

void HttpServer::accept_clients() {
  while (!stopping_) {
    net::Descriptor socket = net::accept_client(listener_.get());
    make_room();
    if (!socket && !stopping_) std::this_thread::sleep_for(50ms);  // out of descriptors
    if (!socket || connections_.size() >= most_connections) continue;
    Connection& connection = connections_.emplace_back();
    connection.socket = std::move(socket);
    try {
      connection.thread = std::jthread{[this, &connection] {
        library_->serve(connection);
        connection.is_done = true;
      }};
    } catch (const std::system_error&) {  // out of threads
      connections_.pop_back();
    }
  }
}

/// Clients that dawdle give way, so that they cannot fail a health check.
void HttpServer::make_room() {
  connections_.remove_if([](const Connection& connection) { return connection.is_done.load(); });
  if (connections_.size() < most_connections) return;
  const auto oldest = std::ranges::find_if(
      connections_, [](const Connection& connection) { return !connection.is_answering; });
  if (oldest == connections_.end()) return;
  ::shutdown(oldest->socket.get(), SHUT_RDWR);
  connections_.erase(oldest);
}

}  // namespace dbdcm::admin
