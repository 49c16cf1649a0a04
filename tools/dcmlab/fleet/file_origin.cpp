#include "tools/dcmlab/fleet/file_origin.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "base/units.hpp"
#include "net/http_parser.hpp"
#include "net/socket_address.hpp"
#include "tools/dcmlab/fleet/content.hpp"
#include "tools/dcmlab/fleet/file_answer.hpp"

namespace dbdcm::lab::fleet {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;

/// About the most that a connection queues ahead of what it has sent.
constexpr int unsent_limit = 64 * 1024;

/// One connection. Its pending operation owns it, so it closes when a step starts no further one.
class OriginSession : public std::enable_shared_from_this<OriginSession> {
 public:
  OriginSession(asio::io_context& io, int fd, std::uint64_t file_size, OriginCounts& counts)
      : socket_{io, tcp::v4(), fd}, file_size_{file_size}, counts_{counts} {
    socket_.non_blocking(true);
    net::set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    net::set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, unsent_limit);
  }
  OriginSession(const OriginSession&) = delete;
  OriginSession& operator=(const OriginSession&) = delete;

  ~OriginSession() {
    int unsent = 0;
    if (ends_in_order_ || ::ioctl(socket_.native_handle(), SIOCOUTQNSD, &unsent) != 0) return;
    counts_.body_bytes -= std::min(body_written_, static_cast<std::uint64_t>(unsent));
  }

  /// The parser's limit on a head bounds the input.
  void take_request() {
    const net::HeadResult head = parser_.parse(input_, request_);
    if (head.status == net::HeadStatus::incomplete) return read();
    if (head.status != net::HeadStatus::complete) return;
    input_.erase(0, head.size);
    ++counts_.requests;
    answer_ = answer_request(request_, file_size_,
                             std::chrono::floor<Seconds>(std::chrono::system_clock::now()));
    write_when_ready();
  }

 private:
  void read() {
    socket_.async_read_some(asio::buffer(buffer_),
                            [self = shared_from_this()](error_code error, std::size_t size) {
                              if (error) return;
                              self->input_.append(self->buffer_.data(), size);
                              self->take_request();
                            });
  }

  void write_when_ready() {
    socket_.async_wait(tcp::socket::wait_write, [self = shared_from_this()](error_code error) {
      if (!error) self->write();
    });
  }

  void write() {
    const std::string_view part = content_at(answer_.body.begin, answer_.body.size());
    const std::array pieces{asio::buffer(std::string_view{answer_.head}), asio::buffer(part)};
    error_code error;
    const std::size_t written = socket_.write_some(pieces, error);
    if (error && error != asio::error::would_block) return;
    const std::size_t of_body = written - std::min(written, answer_.head.size());
    answer_.head.erase(0, written);
    answer_.body.begin += of_body;
    body_written_ += of_body;
    counts_.body_bytes += of_body;
    if (!answer_.head.empty() || !answer_.body.empty()) return write_when_ready();
    ends_in_order_ = !http::keeps_alive(request_.version, request_.fields);
    if (!ends_in_order_) take_request();
  }

  tcp::socket socket_;
  std::uint64_t file_size_;
  OriginCounts& counts_;
  std::array<char, 4 * kibibyte> buffer_{};
  std::string input_;
  net::HeadParser parser_;
  http::RequestHead request_;
  FileAnswer answer_;
  std::uint64_t body_written_ = 0;
  /// After such an end the kernel goes on to send what is queued.
  bool ends_in_order_ = false;
};

class OriginServer {
 public:
  OriginServer(net::Descriptor listener, std::uint64_t file_size, OriginCounts& counts)
      : acceptor_{io_, tcp::v4(), listener.release()}, file_size_{file_size}, counts_{counts} {}

  void run(const std::stop_token& stop) {
    const std::stop_callback on_stop{stop, [this] { io_.stop(); }};
    accept();
    io_.run();
  }

 private:
  /// Asio's own accept does not set close-on-exec.
  void accept() {
    acceptor_.async_wait(tcp::socket::wait_read, [this](error_code) {
      const int fd = ::accept4(acceptor_.native_handle(), nullptr, nullptr, SOCK_CLOEXEC);
      if (fd >= 0) {
        std::make_shared<OriginSession>(io_, fd, file_size_, counts_)->take_request();
      } else if (errno == EMFILE || errno == ENFILE) {
        std::this_thread::sleep_for(10ms);
      }
      accept();
    });
  }

  asio::io_context io_{1};
  tcp::acceptor acceptor_;
  std::uint64_t file_size_;
  OriginCounts& counts_;
};

}  // namespace

FileOrigin::FileOrigin(net::Descriptor listener, std::uint64_t file_size)
    : thread_{
          [this, file_size, listener = std::move(listener)](const std::stop_token& stop) mutable {
            OriginServer{std::move(listener), file_size, counts_}.run(stop);
          }} {}

OriginCounts FileOrigin::stop() {
  thread_ = {};
  return counts_;
}

}  // namespace dbdcm::lab::fleet
