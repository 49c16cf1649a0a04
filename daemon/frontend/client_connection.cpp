#include "daemon/frontend/client_connection.hpp"

namespace dbdcm::frontend {

io::Task<std::optional<char>> ClientConnection::first_byte(Instant deadline) {
  if (!stream.text().empty()) co_return stream.text().front();
  const Idle idle{*this};
  co_return co_await stream.socket().peek(deadline);
}

io::Task<std::optional<Failure>> ClientConnection::start_tls(
    std::unique_ptr<io::TlsSession> session, Instant deadline) {
  const io::TlsSession& tls = *session;
  session->preload(stream.text());
  stream.consume(stream.text().size());
  const Idle idle{*this};
  auto failure = co_await stream.socket().start_tls(std::move(session), deadline);
  client.is_secure = !failure;
  is_http2 = tls.has_chosen_http2();
  co_return failure;
}

}  // namespace dbdcm::frontend
