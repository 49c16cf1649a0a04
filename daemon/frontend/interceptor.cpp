#include "daemon/frontend/interceptor.hpp"

#include "daemon/frontend/http1/connection.hpp"
#include "daemon/telemetry/log.hpp"
#include "net/clock.hpp"

namespace dbdcm::frontend {
namespace {

void warn_of_failure(const ClientConnection& connection, std::string_view cause) {
  if (connection.shared.is_draining || !connection.shared.interception_warnings.passes()) return;
  log::warning("cannot intercept the CONNECT from {} to {}: {}", connection.client.address.text(),
               connection.client.intercepted->server.text(), cause);
}

void warn_of_distrust(const ClientConnection& connection, std::string_view sign) {
  if (connection.shared.is_draining || !connection.shared.trust_warnings.passes()) return;
  log::warning(
      "{} seems to refuse our certificate for {} ({}); have that client trust the trust.pem that "
      "belongs to intercept.ca_file, as `icpctl env` shows, or put the host in its NO_PROXY",
      connection.client.address.text(), connection.client.intercepted->server.text(), sign);
}

}  // namespace

io::Task<> Interceptor::serve(ClientConnection& connection) {
  Http1Connection http1{connection, config_, proxy_};
  const std::optional<char> first = co_await first_byte(connection);
  if (!first) co_return;
  if (first != io::tls_first_byte) {
    warn_of_failure(connection, "the client does not speak TLS");
    co_return co_await http1.refuse(refused("this CONNECT is intercepted, and must carry TLS"));
  }
  connection.client.is_secure = co_await start_tls(connection);
  if (!connection.client.is_secure) co_return;
  co_await http1.run();
  // Node judges a certificate after the handshake, and then closes without an alert.
  if (!http1.has_had_request() && connection.stream.socket().peer_state() != io::PeerState::quiet)
    warn_of_distrust(connection, "it left without a request");
}

/// A client may have sent it right behind the CONNECT.
io::Task<std::optional<char>> Interceptor::first_byte(ClientConnection& connection) const {
  if (!connection.stream.text().empty()) co_return connection.stream.text().front();
  const ClientConnection::Idle idle{connection};
  co_return co_await connection.stream.socket().peek(net::now() + config_.request_timeout);
}

io::Task<bool> Interceptor::start_tls(ClientConnection& connection) {
  if (!tls_) tls_ = io::TlsContext::for_interception();
  auto accepted = tls_->accept_as(connection.client.intercepted->leaf);
  if (!accepted) {
    warn_of_failure(connection, accepted.error().message);
    co_return false;
  }
  io::Stream& stream = connection.stream;
  io::TlsSession& session = **accepted;
  session.preload(stream.text());
  stream.consume(stream.text().size());
  const ClientConnection::Idle idle{connection};
  const auto failure = co_await stream.socket().start_tls(std::move(*accepted),
                                                          net::now() + config_.request_timeout);
  if (!failure) co_return true;
  // Clients refuse with an alert, with one that we cannot decrypt, or by closing.
  if (session.failure() && session.has_shown_certificate()) {
    warn_of_distrust(connection, failure->message);
  } else {
    warn_of_failure(connection, failure->message);
  }
  co_return false;
}

}  // namespace dbdcm::frontend
