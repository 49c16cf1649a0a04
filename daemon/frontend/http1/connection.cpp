#include "daemon/frontend/http1/connection.hpp"

#include "base/scope_exit.hpp"
#include "daemon/frontend/http1/session.hpp"
#include "net/clock.hpp"
#include "protocol/http/http2.hpp"

namespace dbdcm::frontend {
namespace {

constexpr Duration longest_linger = 2s;
/// After an upgrade, a connection that cannot move gets this long for one more request. Closing it
/// at once would meet a busy client in the act of sending.
constexpr Duration last_request_wait = 2s;

Failure refusal_of(const net::HeadResult& head) {
  using enum Failure::Kind;
  switch (head.status) {
    case net::HeadStatus::target_too_long: return refused(head.problem, target_too_long);
    case net::HeadStatus::too_large: return refused(head.problem, request_head_too_large);
    case net::HeadStatus::unsupported_version: return refused(head.problem, unsupported_version);
    default: return refused(head.problem);
  }
}

}  // namespace

Http1Session Http1Connection::new_session() {
  return {connection_, request_, response_head_, config_.client_timeout};
}

io::Task<> Http1Connection::run(bool allows_http2) {
  for (bool is_first = true; is_first || !connection_.shared.is_draining; is_first = false) {
    const Result<bool, Failure> has_request =
        co_await read_head(!is_first, is_first && allows_http2);
    has_had_request_ = has_had_request_ || !has_request || *has_request;
    if (!has_request) co_return co_await refuse(has_request.error());
    if (!*has_request) co_return;
    Http1Session session = new_session();
    const std::optional<Failure> refusal = session.accept_request();
    co_await proxy_.serve(session, refusal ? &*refusal : nullptr);
    if (session.interception()) {
      connection_.client.intercepted = session.interception();
      co_return;
    }
    if (!session.leaves_connection_open()) co_return co_await linger(session);
    shrink_buffers();
  }
}

io::Task<> Http1Connection::refuse(Failure failure) {
  request_ = {};
  Http1Session session = new_session();
  co_await proxy_.serve(session, &failure);
  co_await linger(session);
}

/// Returns false if there is nothing to answer: the client has gone, is silent, or speaks HTTP/2.
io::Task<Result<bool, Failure>> Http1Connection::read_head(bool follows_response,
                                                           bool allows_http2) {
  const ClientConnection::Idle idle{connection_};
  connection_.awaits_request = true;
  const ScopeExit no_longer{[this] { connection_.awaits_request = false; }};
  io::Stream& stream = connection_.stream;
  // Asio tries a read before it waits. Right after a response that would find nothing, but on a
  // busy thread the next request has often arrived when the others have had their turn.
  if (follows_response && stream.text().empty()) co_await stream.socket().yield();
  net::HeadParser parser;
  Instant deadline = net::now() + config_.idle_timeout;
  for (bool has_begun = false;;) {
    if (connection_.shared.is_retired && connection_.is_to_be_handed_over()) {
      connection_.hand_over();
      co_return false;
    }
    const std::string_view text = stream.text();
    connection_.is_http2 = allows_http2 && text.starts_with(http::http2_first_line);
    if (connection_.is_http2) co_return false;
    const net::HeadResult head = text.empty() ? net::HeadResult{} : parser.parse(text, request_);
    stream.consume(head.size);
    if (head.status == net::HeadStatus::complete) co_return true;
    if (head.status != net::HeadStatus::incomplete) co_return refusal_of(head);
    if (!has_begun && text.find_first_not_of("\r\n") != std::string_view::npos) {
      has_begun = true;
      deadline = net::now() + config_.request_timeout;
    }
    if (!has_begun && connection_.shared.is_retired)
      deadline = std::min(deadline, net::now() + last_request_wait);
    const io::IoResult read = co_await stream.read_more(deadline);
    const bool is_interrupted = read.timed_out() && net::now() < deadline;
    if (read.bytes > 0 || is_interrupted) continue;
    if (!has_begun || !read.timed_out()) co_return false;
    co_return Failure{.kind = Failure::Kind::request_timeout,
                      .message = "The request head did not arrive in time."};
  }
}

/// Closing with input unread sends a reset, which may destroy our response before it is read.
io::Task<> Http1Connection::linger(const Http1Session& session) {
  io::Stream& stream = connection_.stream;
  const bool may_get_input = session.may_get_input() || !stream.text().empty();
  if (!may_get_input || session.needs_reset()) co_return;
  const ClientConnection::Idle idle{connection_};
  stream.shut_down_writing();
  const Instant deadline = net::now() + longest_linger;
  for (bool more = true; more && net::now() < deadline;) {
    const auto unwanted = co_await stream.read_some(deadline);
    more = unwanted && !unwanted->empty();
  }
}

/// Frees what an unusually large message made the buffers take.
void Http1Connection::shrink_buffers() {
  connection_.stream.shrink();
  if (request_.fields.heap_bytes() + request_.target.capacity() > Http1Session::usual_message) {
    std::ignore = std::exchange(request_, {});
  }
  if (response_head_.capacity() > Http1Session::usual_message) std::string{}.swap(response_head_);
}

}  // namespace dbdcm::frontend
