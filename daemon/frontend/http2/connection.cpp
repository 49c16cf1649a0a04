#include "daemon/frontend/http2/connection.hpp"

#include <list>

#include "base/scope_exit.hpp"
#include "daemon/frontend/http2/session.hpp"
#include "daemon/frontend/request_failures.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/clock.hpp"

namespace dbdcm::frontend {
namespace {

/// How long a client has to confirm that it opens no more streams.
constexpr Duration confirmation_wait = 1s;
/// Closing while the client still sends window updates would reset the connection, and destroy the
/// responses that it has yet to read. So after our last frame, it has this long to close first.
constexpr Duration closing_wait = 30s;
/// The same for a client that has broken a limit.
constexpr Duration closing_wait_after_fault = 2s;

/// One task reads the socket and keeps the deadlines, and another writes it. Only these two start
/// and destroy the tasks of the streams, and never from within the codec.
class Http2Connection final : Http2Codec::Owner {
 public:
  Http2Connection(ClientConnection& connection, const StartupConfig& config, proxy::Proxy& proxy)
      : connection_{connection}, config_{config}, proxy_{proxy} {}

  io::Task<bool> run();

 private:
  struct Request {
    explicit Request(const StreamContext& stream) : session{stream} {}

    Http2Session session;
    /// Set if the head has not come in one read.
    Instant head_deadline = never;
    std::optional<io::Task<>> task;
  };

  Http2Stream& on_new_stream(Http2Codec::StreamId id) override;
  void on_output() override { has_output_.waker().wake(); }

  bool receive();
  io::Task<> write_all();
  io::Task<> answer(Http2Session& session);
  void tend_streams();
  void begin_closing(Duration wait);
  void announce_end();
  Instant deadline() const;
  bool survives_deadline();

  ClientConnection& connection_;
  const StartupConfig& config_;
  proxy::Proxy& proxy_;
  io::AsyncEvent has_output_{connection_.loop};
  Http2Codec codec_{*this};
  std::list<Request> requests_;
  std::optional<ClientConnection::Idle> idle_;
  bool has_announced_end_ = false;

  Instant idle_deadline_ = never;
  Instant head_deadline_ = never;
  Instant confirmation_deadline_ = never;
  /// Set once no stream is served any more.
  Instant closing_deadline_ = never;
};

io::Task<bool> Http2Connection::run() {
  connection_.is_http2 = true;
  io::Task<> writer = write_all();
  writer.start();
  bool has_heard = false;
  for (;;) {
    has_heard = has_heard || !connection_.stream.text().empty();
    if (!receive()) break;
    tend_streams();
    codec_.flush();
    if (idle_) connection_.stream.shrink();
    const io::IoResult read = co_await connection_.stream.read_more(deadline());
    if ((read.bytes == 0 && !read.timed_out()) || !survives_deadline()) break;
  }
  if (writer.done()) co_await writer;
  co_return has_heard;
}

/// Returns false if the connection must be dropped at once.
bool Http2Connection::receive() {
  const std::string_view bytes = connection_.stream.text();
  connection_.stream.consume(bytes.size());
  if (closing_deadline_ != never) return true;
  const bool is_usable = codec_.receive(bytes);
  if (const std::string_view limit = codec_.exceeded_limit(); !limit.empty()) {
    if (connection_.shared.http2_warnings.passes()) {
      log::warning("closing an HTTP/2 connection from {}, which is past the limit on {}",
                   connection_.client.address.text(), limit);
    }
    begin_closing(closing_wait_after_fault);
  }
  return is_usable;
}

io::Task<> Http2Connection::write_all() {
  io::Socket& socket = connection_.stream.socket();
  // However it stops short, the reader must learn of it.
  bool has_said_all = false;
  const ScopeExit stop_reader{[&] {
    if (!has_said_all) socket.shut_down();
  }};
  for (std::string output;; output.clear()) {
    tend_streams();
    codec_.take_output(output);
    if (!output.empty()) {
      const std::error_code error = co_await socket.write(output, config_.client_timeout);
      if (error) co_return;
      continue;
    }
    // A stream that has had its last frame may not have woken yet.
    if (codec_.is_done() && std::ranges::none_of(requests_, [](const Request& request) {
          return request.session.is_finished();
        })) {
      break;
    }
    if (idle_) {
      codec_.shrink();
      if (output.capacity() > Http2Codec::kept_output_room) std::string{}.swap(output);
    }
    co_await has_output_.wait();
  }
  has_said_all = true;
  socket.shut_down_writing();
  begin_closing(closing_wait);
  socket.interrupt_read();
}

Http2Stream& Http2Connection::on_new_stream(Http2Codec::StreamId id) {
  idle_.reset();
  idle_deadline_ = never;
  const StreamContext stream{
      .connection = connection_, .config = config_, .codec = codec_, .id = id};
  return requests_.emplace_back(stream).session;
}

/// Starts the requests that have their head, and frees those that are done. Destroying the task of
/// one that was reset cancels its work.
void Http2Connection::tend_streams() {
  head_deadline_ = never;
  for (auto request = requests_.begin(); request != requests_.end();) {
    Http2Session& session = request->session;
    if (!session.has_head()) {
      if (request->head_deadline == never)
        request->head_deadline = net::now() + config_.request_timeout;
    } else if (!request->task && !session.is_aborted()) {
      request->task.emplace(answer(session)).start();
    }
    if (session.is_aborted() || (request->task && request->task->done())) {
      request = requests_.erase(request);
      continue;
    }
    if (!session.has_head()) head_deadline_ = std::min(head_deadline_, request->head_deadline);
    ++request;
  }
  if (requests_.empty() && !idle_) {
    idle_.emplace(connection_);
    if (!has_announced_end_) idle_deadline_ = net::now() + config_.idle_timeout;
  }
  if (!connection_.takes_more_requests()) announce_end();
}

io::Task<> Http2Connection::answer(Http2Session& session) {
  SharedState& shared = connection_.shared;
  const CountGuard counted{shared.http2_streams};
  try {
    std::optional<Failure> refusal = co_await session.accept_request();
    // A stream needs as much as a connection does in HTTP/1.1, and so has the same limit.
    if (!refusal && shared.http2_streams > shared.most_clients) refusal = too_many_clients();
    co_await proxy_.serve(session, refusal ? &*refusal : nullptr);
  } catch (const std::exception& error) {
    log::error("a task failed: {}", error.what());
  }
  co_await session.close();
  on_output();
}

void Http2Connection::begin_closing(Duration wait) {
  closing_deadline_ = std::min(closing_deadline_, net::now() + wait);
  requests_.clear();
  if (!idle_) idle_.emplace(connection_);
}

void Http2Connection::announce_end() {
  idle_deadline_ = never;
  if (std::exchange(has_announced_end_, true)) return;
  codec_.announce_end();
  codec_.flush();
  confirmation_deadline_ = net::now() + confirmation_wait;
  connection_.stream.socket().interrupt_read();
}

/// The last stream may end while the reader waits, so it never waits longer than an idle one would.
Instant Http2Connection::deadline() const {
  const Instant idle = idle_deadline_ == never ? net::now() + config_.idle_timeout : idle_deadline_;
  return std::min({idle, head_deadline_, confirmation_deadline_, closing_deadline_});
}

bool Http2Connection::survives_deadline() {
  const Instant now = net::now();
  if (now >= confirmation_deadline_) {
    confirmation_deadline_ = never;
    codec_.refuse_new_streams();
  }
  if (now >= idle_deadline_) announce_end();
  return now < std::min(head_deadline_, closing_deadline_);
}

}  // namespace

io::Task<bool> serve_http2(ClientConnection& connection, const StartupConfig& config,
                           proxy::Proxy& proxy) {
  Http2Connection http2{connection, config, proxy};
  co_return co_await http2.run();
}

}  // namespace dbdcm::frontend
