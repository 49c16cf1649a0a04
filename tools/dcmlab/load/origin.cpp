#include "tools/dcmlab/load/origin.hpp"

#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <fmt/format.h>

#include "base/text.hpp"
#include "directory/hash.hpp"
#include "net/http_parser.hpp"
#include "net/socket_address.hpp"
#include "protocol/http/date.hpp"
#include "tools/dcmlab/load/object.hpp"

namespace dbdcm::lab {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;
/// Naming the executor's type saves an indirection in each operation.
using Socket = asio::ip::tcp::socket::rebind_executor<asio::io_context::executor_type>::other;

constexpr std::size_t largest_write = 256 * kibibyte;

/// A connection to the origin. Its one pending operation owns it, so it closes when a step starts
/// no further operation.
struct Session {
  explicit Session(asio::io_context& io) : socket{io.get_executor()}, delay{io} {}

  Socket socket;
  asio::steady_timer delay;
  std::array<char, 4 * kibibyte> read_buffer;
  std::string input;
  net::HeadParser parser;
  http::RequestHead request;
  /// Present from the end of a request's head to the end of its body.
  std::optional<net::BodyDecoder> request_body;

  std::string unsent_head;
  std::uint64_t body_size = 0;
  std::uint64_t body_sent = 0;
};

class Server {
 public:
  Server(net::Descriptor listener, const OriginOptions& options,
         std::atomic<std::uint64_t>& requests)
      : options_{options},
        requests_{requests},
        protocol_{net::local_endpoint(listener.get()).address.is_v4() ? asio::ip::tcp::v4()
                                                                      : asio::ip::tcp::v6()},
        acceptor_{io_, protocol_, listener.release()} {}

  void run(const std::stop_token& stop) {
    const std::stop_callback on_stop{stop, [this] { io_.stop(); }};
    accept();
    io_.run();
  }

 private:
  using SessionPtr = std::unique_ptr<Session>;

  /// Asio's own accept does not set close-on-exec, and `dcmlab compare` starts programs meanwhile.
  void accept() {
    acceptor_.async_wait(Socket::wait_read, [this](error_code) {
      const int fd = ::accept4(acceptor_.native_handle(), nullptr, nullptr, SOCK_CLOEXEC);
      if (fd >= 0) {
        auto session = std::make_unique<Session>(io_);
        session->socket.assign(protocol_, fd);
        session->socket.non_blocking(true);
        net::set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
        read(std::move(session));
      } else if (errno == EMFILE || errno == ENFILE) {
        std::this_thread::sleep_for(10ms);
      }
      accept();
    });
  }

  void read(SessionPtr owner) {
    Session& session = *owner;
    session.socket.async_read_some(
        asio::buffer(session.read_buffer),
        [this, owner = std::move(owner)](error_code error, std::size_t size) mutable {
          if (error) return;
          owner->input.append(owner->read_buffer.data(), size);
          parse_request(std::move(owner));
        });
  }

  void parse_request(SessionPtr owner) {
    Session& session = *owner;
    if (!session.request_body) {
      const net::HeadResult head = session.parser.parse(session.input, session.request);
      if (head.status == net::HeadStatus::incomplete) return read(std::move(owner));
      if (head.status != net::HeadStatus::complete) return;
      const auto framing = http::request_framing(session.request);
      if (!framing) return;
      session.input.erase(0, head.size);
      session.request_body.emplace(*framing);
    }
    while (!session.request_body->done()) {
      const auto step = session.request_body->decode(session.input);
      if (step.malformed) return;
      if (step.consumed == 0) return read(std::move(owner));
      session.input.erase(0, step.consumed);
    }
    session.request_body.reset();
    if (options_.delay == 0ms) return respond(std::move(owner));
    session.delay.expires_after(options_.delay);
    session.delay.async_wait(
        [this, owner = std::move(owner)](error_code) mutable { respond(std::move(owner)); });
  }

  void respond(SessionPtr session) {
    const http::RequestHead& request = session->request;
    const std::uint64_t size = options_.sizes_in_paths
                                   ? size_in_path(request.target).value_or(options_.size)
                                   : options_.size;
    const std::string tag = fmt::format(R"("{:x}-{:x}")", hash_text(request.target), size);
    const bool unchanged = request.fields.first("If-None-Match") == tag;
    std::string& head = session->unsent_head;
    // Without a date, Squid takes the response to have expired.
    head = fmt::format(
        "HTTP/1.1 {}\r\nCache-Control: max-age={}\r\nDate: {}\r\nETag: {}\r\n"
        "Content-Type: text/plain\r\nContent-Length: {}\r\n",
        unchanged ? "304 Not Modified" : "200 OK", options_.max_age / 1s, date(), tag, size);
    if (const auto number = request.fields.first(request_number_field)) {
      head.append(request_number_field).append(": ").append(*number).append("\r\n");
    }
    head += "\r\n";
    session->body_size = unchanged || request.method == "HEAD" ? 0 : size;
    session->body_sent = 0;
    ++requests_;
    if (!options_.quiet) {
      fmt::print("{} {} {}\n", request.method, percent_escape(request.target),
                 unchanged ? 304 : 200);
      std::ignore = std::fflush(stdout);
    }
    write(std::move(session));
  }

  /// Writes directly, which most often sends the whole response. Otherwise it waits for room, and
  /// other connections get their turn, so that a large body delays no small one.
  void write(SessionPtr owner) {
    Session& session = *owner;
    const std::string& path = session.request.target;
    const std::size_t skip = session.body_sent % (path.size() + 1);
    const std::size_t part = std::min(session.body_size - session.body_sent, largest_write);
    repeat_path(path, skip + part, body_);
    const std::array pieces{asio::buffer(session.unsent_head), asio::buffer(&body_[skip], part)};
    error_code error;
    const std::size_t sent = session.socket.write_some(pieces, error);
    if (error && error != asio::error::would_block) return;
    const std::size_t of_head = std::min(sent, session.unsent_head.size());
    session.unsent_head.erase(0, of_head);
    session.body_sent += sent - of_head;
    if (!session.unsent_head.empty() || session.body_sent < session.body_size) {
      session.socket.async_wait(
          Socket::wait_write,
          [this, owner = std::move(owner)](error_code) mutable { write(std::move(owner)); });
    } else if (http::keeps_alive(session.request.version, session.request.fields)) {
      parse_request(std::move(owner));
    }
  }

  const std::string& date() {
    const WallTime now = std::chrono::floor<Seconds>(std::chrono::system_clock::now());
    if (std::exchange(date_time_, now) != now) date_ = http::format_date(now);
    return date_;
  }

  const OriginOptions& options_;
  std::atomic<std::uint64_t>& requests_;
  asio::io_context io_{1};
  asio::ip::tcp protocol_;
  asio::ip::tcp::acceptor acceptor_;
  /// All sessions share it, so that it stays in the CPU's cache.
  std::string body_;
  WallTime date_time_;
  std::string date_;
};

}  // namespace

Error run_origin(const OriginOptions& options) {
  const auto endpoint = Endpoint::parse(options.listen);
  if (!endpoint) return {"--listen: expected an address and port, such as 127.0.0.1:8000"};
  auto listener = net::bind_socket(*endpoint, SOCK_STREAM | SOCK_NONBLOCK);
  if (!listener) return listener.error();
  fmt::print(stderr, "dcmlab origin is ready on http://{}\n", endpoint->text());
  std::atomic<std::uint64_t> requests = 0;
  Server{std::move(*listener), options, requests}.run({});
  return {"the origin has stopped"};
}

BackgroundOrigin::BackgroundOrigin(net::Descriptor listener, OriginOptions options)
    : endpoint_{net::local_endpoint(listener.get())},
      options_{std::move(options)},
      thread_{[this, listener = std::move(listener)](const std::stop_token& stop) mutable {
        Server{std::move(listener), options_, requests_}.run(stop);
      }} {}

}  // namespace dbdcm::lab
