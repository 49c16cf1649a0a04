// The least that a server can do for a request: one read and one write in an epoll loop. It parses
// nothing but the size in "GET /SIZE", and has no cache, timeout or error handling to speak of.

#include <array>
#include <charconv>
#include <csignal>
#include <map>
#include <unordered_map>

#include <fmt/format.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "net/socket_address.hpp"

namespace {

bool says_close(std::string_view request) {
  return request.find("close\r\n") != std::string_view::npos;
}

class Floor {
 public:
  explicit Floor(int listener) : listener_{listener} { watch(listener, EPOLLIN); }

  [[noreturn]] void run() {
    for (std::array<epoll_event, 256> events{};;) {
      const int count = ::epoll_wait(epoll_, events.data(), events.size(), -1);
      for (const epoll_event& event :
           std::span{events.begin(), events.begin() + std::max(0, count)}) {
        event.data.fd == listener_ ? accept() : serve(event.data.fd, event.events);
      }
    }
  }

 private:
  struct Reply {
    std::string_view unsent;
    bool closes = false;
  };

  void watch(int fd, std::uint32_t events) const {
    epoll_event event{.events = events, .data = {.fd = fd}};
    ::epoll_ctl(epoll_, EPOLL_CTL_ADD, fd, &event);
  }

  void accept() const {
    const int fd = ::accept4(listener_, nullptr, nullptr, SOCK_NONBLOCK);
    if (fd >= 0) watch(fd, EPOLLIN | EPOLLOUT | EPOLLET);
  }

  void serve(int fd, std::uint32_t events) {
    Reply& reply = replies_[fd];
    if ((events & EPOLLIN) != 0) {
      const ssize_t size = ::recv(fd, buffer_.data(), buffer_.size(), 0);
      if (size <= 0) return close(fd);
      const std::string_view request{buffer_.data(), static_cast<std::size_t>(size)};
      reply = {.unsent = response_to(request), .closes = says_close(request)};
    }
    if (reply.unsent.empty()) return;
    const ssize_t sent = ::send(fd, reply.unsent.data(), reply.unsent.size(), MSG_NOSIGNAL);
    if (sent > 0) reply.unsent.remove_prefix(static_cast<std::size_t>(sent));
    if (reply.unsent.empty() && reply.closes) close(fd);
  }

  void close(int fd) {
    replies_[fd] = {};
    ::close(fd);
  }

  std::string_view response_to(std::string_view request) {
    request.remove_prefix(request.find('/') + 1);
    std::size_t size = 0;
    std::from_chars(request.begin(), request.end(), size);
    const bool closes = says_close(request);
    std::string& response = responses_[{size, closes}];
    if (response.empty()) {
      response = fmt::format("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n{}\r\n{}", size,
                             closes ? "Connection: close\r\n" : "", std::string(size, 'x'));
    }
    return response;
  }

  int listener_;
  int epoll_ = ::epoll_create1(0);
  std::array<char, 4096> buffer_{};
  std::unordered_map<int, Reply> replies_;
  std::map<std::pair<std::size_t, bool>, std::string> responses_;
};

}  // namespace

int main(int argc, char** argv) try {
  using namespace dbdcm;
  const Endpoint endpoint = Endpoint::parse(argc == 2 ? argv[1] : "").value();
  const auto listener = net::bind_socket(endpoint, SOCK_STREAM | SOCK_NONBLOCK);
  net::set_option(listener->get(), IPPROTO_TCP, TCP_NODELAY, 1);
  Floor{listener->get()}.run();
} catch (const std::exception&) {
  std::fputs("usage: floor_bench FREE_ADDRESS:PORT\n", stderr);
  return 2;
}
