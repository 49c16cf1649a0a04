#include "daemon/frontend/interceptor.hpp"

#include "daemon/frontend/http1/connection.hpp"
#include "daemon/frontend/http2/connection.hpp"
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

io::Task<> Interceptor::serve(ClientConnection& connection, bool offers_http2) {
  Http1Connection http1{connection, config_, proxy_};
  const auto first = co_await connection.first_byte(net::now() + config_.request_timeout);
  if (!first) co_return;
  if (first != io::tls_first_byte) {
    warn_of_failure(connection, "the client does not speak TLS");
    co_return co_await http1.refuse(refused("this CONNECT is intercepted, and must carry TLS"));
  }
  const bool is_secure = co_await start_tls(connection, offers_http2);
  if (!is_secure) co_return;
  bool has_spoken = false;
  if (connection.is_http2) {
    has_spoken = co_await serve_http2(connection, config_, proxy_);
  } else {
    co_await http1.run(false);
    has_spoken = http1.has_had_request();
  }
  // Node judges a certificate after the handshake, and then closes without an alert.
  if (!has_spoken && connection.stream.socket().peer_state() != io::PeerState::quiet)
    warn_of_distrust(connection, "it left without a request");
}

io::Task<bool> Interceptor::start_tls(ClientConnection& connection, bool offers_http2) {
  if (!tls_) tls_ = io::TlsContext::for_interception();
  auto accepted = tls_->accept_as(connection.client.intercepted->leaf);
  if (!accepted) {
    warn_of_failure(connection, accepted.error().message);
    co_return false;
  }
  io::TlsSession& session = **accepted;
  if (offers_http2) session.offer_http2();
  const auto failure =
      co_await connection.start_tls(std::move(*accepted), net::now() + config_.request_timeout);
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
