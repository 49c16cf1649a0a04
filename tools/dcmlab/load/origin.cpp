#include "tools/dcmlab/load/origin.hpp"

#include <deque>
#include <unordered_map>

#include <fmt/format.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "base/text.hpp"
#include "directory/hash.hpp"
#include "net/blocking.hpp"
#include "net/http_parser.hpp"
#include "net/socket_address.hpp"
#include "protocol/http/date.hpp"
#include "tools/dcmlab/load/object.hpp"
#include "tools/dcmlab/load/poller.hpp"

namespace dbdcm::lab {
namespace {

constexpr std::size_t largest_write = 256 * kibibyte;

struct Visitor {
  enum class Phase : std::uint8_t { head, body, delay, answer };

  net::Descriptor socket;
  Phase phase = Phase::head;
  std::string input;
  net::HeadParser parser;
  http::RequestHead request;
  net::BodyDecoder request_body;

  std::string unsent_head;
  std::uint64_t body_size = 0;
  std::uint64_t body_sent = 0;
};

enum class Step : std::uint8_t { go_on, wait, close };

class Server {
 public:
  Server(int listener, const OriginOptions& options, std::atomic<std::uint64_t>& requests)
      : listener_{listener}, options_{options}, requests_{requests} {
    poller_.add(listener);
  }

  void run(const std::stop_token& stop) {
    // Shutting the listener down wakes the poller.
    const std::stop_callback wake{stop, [this] { ::shutdown(listener_, SHUT_RDWR); }};
    while (!stop.stop_requested()) {
      for (const int fd : poller_.wait(delayed_.empty() ? never : delayed_.front().first)) {
        fd == listener_ ? accept() : on_ready(fd);
      }
      while (!delayed_.empty() && delayed_.front().first <= Instant::clock::now()) {
        const int fd = delayed_.front().second;
        delayed_.pop_front();
        advance(connections_.at(fd));
      }
    }
  }

 private:
  void accept() {
    net::Descriptor socket{::accept4(listener_, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)};
    if (!socket) {
      if (errno == EMFILE || errno == ENFILE) std::this_thread::sleep_for(10ms);
      return;
    }
    const int fd = socket.get();
    net::set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    poller_.add(fd);
    connections_[fd].socket = std::move(socket);
  }

  void close(int fd) {
    poller_.remove(fd);
    connections_.erase(fd);
  }

  void on_ready(int fd) {
    Visitor& client = connections_.at(fd);
    if (client.phase == Visitor::Phase::delay) return poller_.mute(fd);
    if (client.phase != Visitor::Phase::answer) {
      const auto size = net::receive_some(fd, client.input);
      if (size ? *size == 0 : size.error() != std::errc::timed_out) {
        close(fd);
        return;
      }
    }
    advance(client);
  }

  void advance(Visitor& client) {
    Step step = Step::go_on;
    while (step == Step::go_on) {
      switch (client.phase) {
        case Visitor::Phase::head: step = read_head(client); break;
        case Visitor::Phase::body: step = skip_body(client); break;
        case Visitor::Phase::delay: step = begin_answer(client); break;
        case Visitor::Phase::answer: step = write_answer(client); break;
      }
    }
    const int fd = client.socket.get();
    if (step == Step::close) {
      close(fd);
    } else if (client.phase != Visitor::Phase::delay) {
      poller_.watch(fd, client.phase == Visitor::Phase::answer);
    }
  }

  static Step read_head(Visitor& client) {
    if (client.input.empty()) return Step::wait;
    const net::HeadResult head = client.parser.parse(client.input, client.request);
    if (head.status == net::HeadStatus::incomplete) return Step::wait;
    if (head.status != net::HeadStatus::complete) return Step::close;
    const auto framing = http::request_framing(client.request);
    if (!framing) return Step::close;
    client.input.erase(0, head.size);
    client.request_body = net::BodyDecoder{*framing};
    client.phase = Visitor::Phase::body;
    return Step::go_on;
  }

  Step skip_body(Visitor& client) {
    while (!client.request_body.done()) {
      const auto step = client.request_body.decode(client.input);
      if (step.malformed) return Step::close;
      if (step.consumed == 0) return Step::wait;
      client.input.erase(0, step.consumed);
    }
    client.phase = Visitor::Phase::delay;
    if (options_.delay == 0ms) return Step::go_on;
    delayed_.emplace_back(Instant::clock::now() + options_.delay, client.socket.get());
    return Step::wait;
  }

  Step begin_answer(Visitor& client) {
    const http::RequestHead& request = client.request;
    const std::uint64_t size = options_.sizes_in_paths
                                   ? size_in_path(request.target).value_or(options_.size)
                                   : options_.size;
    const std::string tag = fmt::format(R"("{:x}-{:x}")", hash_text(request.target), size);
    const bool unchanged = request.fields.first("If-None-Match") == tag;
    // Without a date, Squid takes the response to have expired.
    client.unsent_head = fmt::format(
        "HTTP/1.1 {}\r\nCache-Control: max-age={}\r\nDate: {}\r\nETag: {}\r\n"
        "Content-Type: text/plain\r\nContent-Length: {}\r\n",
        unchanged ? "304 Not Modified" : "200 OK", options_.max_age / 1s, date(), tag, size);
    if (const auto number = request.fields.first(request_number_field)) {
      client.unsent_head.append(request_number_field).append(": ").append(*number).append("\r\n");
    }
    client.unsent_head += "\r\n";
    client.body_size = unchanged || request.method == "HEAD" ? 0 : size;
    client.body_sent = 0;
    client.phase = Visitor::Phase::answer;
    ++requests_;
    if (!options_.quiet) {
      fmt::print("{} {} {}\n", request.method, percent_escape(request.target),
                 unchanged ? 304 : 200);
      std::ignore = std::fflush(stdout);
    }
    return Step::go_on;
  }

  /// One write a turn, so that a large body holds up no other.
  Step write_answer(Visitor& client) {
    const std::string& path = client.request.target;
    const std::size_t skip = client.body_sent % (path.size() + 1);
    const std::size_t part = std::min(client.body_size - client.body_sent, largest_write);
    repeat_path(path, skip + part, body_);
    std::array pieces{
        iovec{.iov_base = client.unsent_head.data(), .iov_len = client.unsent_head.size()},
        iovec{.iov_base = &body_[skip], .iov_len = part}};
    const msghdr message{.msg_iov = pieces.data(), .msg_iovlen = pieces.size()};
    const ssize_t sent = ::sendmsg(client.socket.get(), &message, MSG_NOSIGNAL);
    if (sent < 0) return errno == EAGAIN ? Step::wait : Step::close;
    const std::size_t of_head = std::min(static_cast<std::size_t>(sent), client.unsent_head.size());
    client.unsent_head.erase(0, of_head);
    client.body_sent += static_cast<std::size_t>(sent) - of_head;
    if (!client.unsent_head.empty() || client.body_sent < client.body_size) return Step::wait;
    client.phase = Visitor::Phase::head;
    return http::keeps_alive(client.request.version, client.request.fields) ? Step::go_on
                                                                            : Step::close;
  }

  const std::string& date() {
    const WallTime now = std::chrono::floor<Seconds>(std::chrono::system_clock::now());
    if (std::exchange(dated_, now) != now) date_ = http::format_date(now);
    return date_;
  }

  int listener_;
  const OriginOptions& options_;
  std::atomic<std::uint64_t>& requests_;
  Poller poller_;
  std::unordered_map<int, Visitor> connections_;
  /// All wait equally long, so they are due in this order. None is closed while it is here.
  std::deque<std::pair<Instant, int>> delayed_;
  std::string body_;
  WallTime dated_;
  std::string date_;
};

}  // namespace

Error run_origin(const OriginOptions& options) {
  const auto endpoint = Endpoint::parse(options.listen);
  if (!endpoint) return {"--listen: expected an address and port, such as 127.0.0.1:8000"};
  const auto listener = net::bind_socket(*endpoint, SOCK_STREAM | SOCK_NONBLOCK);
  if (!listener) return listener.error();
  fmt::print(stderr, "dcmlab origin is ready on http://{}\n", endpoint->text());
  std::atomic<std::uint64_t> requests = 0;
  Server{listener->get(), options, requests}.run({});
  return {"the origin has stopped"};
}

BackgroundOrigin::BackgroundOrigin(net::Descriptor listener, OriginOptions options)
    : listener_{std::move(listener)},
      endpoint_{net::local_endpoint(listener_.get())},
      options_{std::move(options)},
      thread_{[this](const std::stop_token& stop) {
        Server{listener_.get(), options_, requests_}.run(stop);
      }} {}

}  // namespace dbdcm::lab
