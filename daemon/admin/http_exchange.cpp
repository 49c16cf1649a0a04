#include "daemon/admin/http_exchange.hpp"

#include <thread>

#include <httplib.h>
#include <poll.h>

#include "base/text.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::admin {
namespace {

Address peer_address(int socket) {
  net::SocketAddress peer;
  if (::getpeername(socket, peer.raw(), &peer.size) != 0) return {};
  return net::endpoint_of(peer.raw()).address;
}

/// The library's own decoding of the query would turn a plus into a space, which spoils the URLs
/// that the parameters hold.
Request request_of(const httplib::Request& in, const Address& client) {
  const auto [path, query] = split_once(in.target, '?');
  Request request{
      .client = client, .method = in.method, .path = std::string{path}, .body = in.body};
  for (const std::string_view pair : split_list(query.value_or(""), '&')) {
    const auto [name, value] = split_once(pair, '=');
    request.parameters[percent_unescape(name)] = percent_unescape(value.value_or(""));
  }
  for (const auto& [name, value] : in.headers) request.fields.add(name, value);
  return request;
}

/// Replaces all that the library has put in `out`.
void set_response(Reply reply, httplib::Response& out) {
  out.status = reply.status;
  out.headers = {{"Cache-Control", "no-store"},
                 {"Connection", "close"},
                 {"Content-Length", std::to_string(reply.body.size())},
                 {"Content-Security-Policy",
                  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
                  "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors "
                  "'none'; require-trusted-types-for 'script'"},
                 {"Content-Type", std::string{reply.type}},
                 {"Cross-Origin-Resource-Policy", "same-origin"},
                 {"Referrer-Policy", "no-referrer"},
                 {"X-Content-Type-Options", "nosniff"},
                 {"X-Frame-Options", "DENY"}};
  for (const http::Field field : reply.fields.all()) {
    out.set_header(std::string{field.name}, std::string{field.value});
  }
  out.body = std::move(reply.body);
}

/// The library would decompress a body to any size.
std::optional<Reply> refuse_body(const httplib::Request& request) {
  if (request.has_header("Transfer-Encoding") || request.has_header("Content-Encoding")) {
    return refusal(411, "A body must come as it is, with Content-Length.");
  }
  if (parse_decimal(request.get_header_value("Content-Length")) > largest_body) {
    return refusal(413, "The body is larger than 32KB.");
  }
  return std::nullopt;
}

/// Serves the first connection on the listening thread, and then stops the server.
class SingleConnectionQueue final : public httplib::TaskQueue {
 public:
  /// void in older versions of the library, and bool in newer ones.
  using Enqueued = decltype(std::declval<httplib::TaskQueue&>().enqueue({}));

  explicit SingleConnectionQueue(httplib::Server& server) : server_{server} {}

  Enqueued enqueue(std::function<void()> serve) override {
    serve();
    server_.stop();
    return static_cast<Enqueued>(true);
  }
  void shutdown() override {}

 private:
  httplib::Server& server_;
};

/// A cpp-httplib server that answers one request.
class SingleRequestServer {
 public:
  SingleRequestServer(const Address& client, const Handler& handler)
      : client_{client}, handler_{handler} {
    server_.new_task_queue = [this] { return new SingleConnectionQueue{server_}; };
    server_.set_keep_alive_max_count(1);
    server_.set_read_timeout(0s);   // All of the request that will ever come is there already.
    server_.set_write_timeout(1h);  // The timeout on the client's socket ends a slow reply.
    server_.set_pre_routing_handler([this](const httplib::Request& in, httplib::Response&) {
      reply_ = refuse_body(in);
      // The library reads a body only on its way to a route.
      if (!reply_ && in.method == "POST" && in.has_header("Content-Length")) {
        return httplib::Server::HandlerResponse::Unhandled;
      }
      if (!reply_) call_handler(in);
      return httplib::Server::HandlerResponse::Handled;
    });
    server_.Post(".*",
                 [this](const httplib::Request& in, httplib::Response&) { call_handler(in); });
    // The library applies Range and Accept-Encoding before this step, and so never to our reply.
    // Many ranges would multiply its size, and compressing it costs more than it saves.
    server_.set_post_routing_handler([this](const httplib::Request&, httplib::Response& out) {
      constexpr std::string_view malformed =
          "The request is malformed or too long. A URL in a query must be percent-encoded.";
      set_response(reply_ ? std::move(*reply_) : refusal(out.status, malformed), out);
    });
  }

  /// Returns the socket that the reply will come from, or an invalid one if the process is out of
  /// descriptors or threads.
  net::Descriptor start(std::string_view request) {
    int listener = -1;
    server_.set_address_family(AF_UNIX);
    server_.set_socket_options([&listener](int socket) { listener = socket; });
    // For an empty name the kernel picks an abstract one. The port is not used.
    if (!server_.bind_to_port("", 1)) return {};
    net::Descriptor unserved{listener};
    net::Descriptor socket{::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
    net::set_option(socket.get(), SOL_SOCKET, SO_SNDBUF, 2 * largest_request);
    net::SocketAddress name;
    // With a backlog of 0, connecting succeeds only if no other process has connected first.
    if (::getsockname(listener, name.raw(), &name.size) != 0 || ::listen(listener, 0) != 0 ||
        ::connect(socket.get(), name.raw(), name.size) != 0 ||
        net::write_fully(socket.get(), request)) {
      return {};
    }
    try {
      thread_ = std::jthread{[this] { server_.listen_after_bind(); }};
    } catch (const std::system_error&) {
      return {};
    }
    unserved.release();  // The library closes it.
    return socket;
  }

 private:
  void call_handler(const httplib::Request& in) {
    try {
      reply_ = handler_(request_of(in, client_));
    } catch (const std::exception& error) {
      log::error("the admin port failed on {}: {}", in.path, error.what());
      reply_ = refusal(500, "It failed; the daemon's messages say why.");
    }
  }

  Address client_;
  const Handler& handler_;
  std::optional<Reply> reply_;
  httplib::Server server_;
  std::jthread thread_;
};

/// Copies until the reply ends, a write fails, or the client's socket is shut down.
void forward_reply(int from, int client) {
  std::array<char, 16 * kibibyte> block;
  for (;;) {
    std::array wanted{pollfd{.fd = from, .events = POLLIN}, pollfd{.fd = client}};
    if (::poll(wanted.data(), wanted.size(), -1) < 0) continue;
    if (wanted[1].revents != 0) return;
    const ssize_t size = ::recv(from, block.data(), block.size(), 0);
    if (size <= 0) return;
    if (net::write_fully(client, {block.data(), static_cast<std::size_t>(size)})) return;
  }
}

}  // namespace

void answer_request(int client, std::string_view request, const Handler& handler) {
  SingleRequestServer server{peer_address(client), handler};
  if (const net::Descriptor reply = server.start(request)) {
    forward_reply(reply.get(), client);
  } else {
    std::ignore = net::write_fully(
        client,
        "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: 0\r\n\r\n");
  }
}

}  // namespace dbdcm::admin
