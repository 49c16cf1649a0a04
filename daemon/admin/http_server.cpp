#include "daemon/admin/http_server.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>

#include "net/http_parser.hpp"
#include "net/socket_address.hpp"

namespace dbdcm::admin {
namespace {

constexpr std::size_t most_connections = 32;
/// For the whole request to arrive, and for each write of the reply.
constexpr Seconds client_timeout = 5s;
constexpr Duration linger_timeout = 1s;

/// Appends what arrives next. Returns false at the end of the stream, at the deadline, or when
/// `bytes` has the size of the largest request.
bool receive_more(int socket, std::string& bytes, Instant deadline) {
  const auto left = static_cast<int>((deadline - Instant::clock::now()) / 1ms);
  pollfd wanted{.fd = socket, .events = POLLIN};
  if (left <= 0 || bytes.size() >= largest_request || ::poll(&wanted, 1, left) <= 0) return false;
  std::array<char, 16 * kibibyte> block;
  const ssize_t size =
      ::recv(socket, block.data(), std::min(block.size(), largest_request - bytes.size()), 0);
  if (size > 0) bytes.append(block.data(), static_cast<std::size_t>(size));
  return size > 0;
}

/// Returns a whole request, or as much of one as arrived within the limits.
std::string receive_request(int socket) {
  const Instant deadline = Instant::clock::now() + client_timeout;
  std::string bytes;
  net::HeadParser parser;
  http::RequestHead head;
  net::HeadResult parsed;
  while (parsed.status == net::HeadStatus::incomplete && receive_more(socket, bytes, deadline)) {
    parsed = parser.parse(bytes, head);
  }
  if (parsed.status != net::HeadStatus::complete) return bytes;
  const auto framing = http::request_framing(head);
  // A body that will be refused is not waited for.
  if (!framing || framing->length > largest_body) return bytes;
  const std::size_t size = parsed.size + framing->length;
  if (bytes.size() < size && head.version == http::Version::http_1_1 &&
      head.fields.lists("Expect", "100-continue")) {
    std::ignore = net::write_fully(socket, "HTTP/1.1 100 Continue\r\n\r\n");
  }
  while (bytes.size() < size && receive_more(socket, bytes, deadline)) {
  }
  return bytes;
}

/// Closing with bytes unread would reset the connection, and the client could lose the reply.
void linger(int socket) {
  ::shutdown(socket, SHUT_WR);
  const Instant deadline = Instant::clock::now() + linger_timeout;
  for (std::string unread; receive_more(socket, unread, deadline);) unread.clear();
}

}  // namespace

HttpServer::HttpServer(net::Descriptor listener, Handler handler)
    : listener_{std::move(listener)},
      handler_{std::move(handler)},
      stop_{::eventfd(0, EFD_CLOEXEC)} {
  if (!stop_) throw std::system_error{net::last_error(), "cannot start the admin port"};
}

HttpServer::~HttpServer() {
  stop_accepting();
  for (const Connection& connection : connections_) ::shutdown(connection.socket.get(), SHUT_RDWR);
}

void HttpServer::start() {
  acceptor_ = std::jthread{[this] { accept_clients(); }};
}

void HttpServer::stop_accepting() {
  ::eventfd_write(stop_.get(), 1);
  if (acceptor_.joinable()) acceptor_.join();
  listener_ = {};
}

bool HttpServer::is_idle() const {
  return std::ranges::all_of(
      connections_, [](const Connection& connection) { return connection.is_done.load(); });
}

void HttpServer::accept_clients() {
  std::array awaited{pollfd{.fd = listener_.get(), .events = POLLIN},
                     pollfd{.fd = stop_.get(), .events = POLLIN}};
  while (::poll(awaited.data(), awaited.size(), -1) <= 0 || awaited[1].revents == 0) {
    net::Descriptor socket{::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)};
    if (!socket && errno == EAGAIN) continue;
    make_room();
    if (!socket) std::this_thread::sleep_for(50ms);  // out of descriptors
    if (!socket || connections_.size() >= most_connections) continue;
    Connection& connection = connections_.emplace_back();
    connection.socket = std::move(socket);
    try {
      connection.thread = std::jthread{[this, &connection] {
        serve(connection);
        connection.is_done = true;
      }};
    } catch (const std::system_error&) {  // out of threads
      connections_.pop_back();
    }
  }
}

/// At the limit, closes the oldest connection that is not being answered, so that slow clients
/// cannot make a health check fail.
void HttpServer::make_room() {
  connections_.remove_if([](const Connection& connection) { return connection.is_done.load(); });
  if (connections_.size() < most_connections) return;
  const auto oldest = std::ranges::find_if(
      connections_, [](const Connection& connection) { return !connection.is_answering; });
  if (oldest == connections_.end()) return;
  ::shutdown(oldest->socket.get(), SHUT_RDWR);
  connections_.erase(oldest);
}

void HttpServer::serve(Connection& connection) const {
  const int socket = connection.socket.get();
  const timeval write_timeout{.tv_sec = client_timeout.count()};
  ::setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &write_timeout, sizeof write_timeout);
  net::set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  if (const std::string request = receive_request(socket); !request.empty()) {
    connection.is_answering = true;
    answer_request(socket, request, [&](const Request& parsed) {
      Reply reply = handler_(parsed);
      connection.is_answering = false;  // A client that is slow to read may be displaced too.
      return reply;
    });
    connection.is_answering = false;
  }
  linger(socket);
}

}  // namespace dbdcm::admin
