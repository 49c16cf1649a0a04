#include <algorithm>
#include <array>

#include <fmt/format.h>
#include <unistd.h>

#include "daemon/io/tls.hpp"
#include "daemon/io/tls_error.hpp"

namespace dbdcm::io {
namespace {

using Record = std::array<char, SSL3_RT_MAX_PLAIN_LENGTH>;

/// Whether the error is that one side has refused the other's certificate, or missed it.
bool concerns_certificate(unsigned long code) {
  constexpr std::array reasons{
      SSL_R_CERTIFICATE_VERIFY_FAILED,           SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE,
      SSL_R_SSLV3_ALERT_BAD_CERTIFICATE,         SSL_R_SSLV3_ALERT_CERTIFICATE_EXPIRED,
      SSL_R_SSLV3_ALERT_CERTIFICATE_REVOKED,     SSL_R_SSLV3_ALERT_CERTIFICATE_UNKNOWN,
      SSL_R_SSLV3_ALERT_UNSUPPORTED_CERTIFICATE, SSL_R_TLSV13_ALERT_CERTIFICATE_REQUIRED};
  return ERR_GET_LIB(code) == ERR_LIB_SSL && std::ranges::count(reasons, ERR_GET_REASON(code)) > 0;
}

}  // namespace

TlsSession::TlsSession(ssl_st* ssl, std::shared_ptr<void> context)
    : ssl_{ssl}, context_{std::move(context)} {
  SSL_set_ex_data(ssl_, 0, this);
}

TlsSession::~TlsSession() {
  SSL_free(ssl_);
}

void TlsSession::preload(std::string_view bytes) {
  if (bytes.empty()) return;
  BIO* memory = BIO_new(BIO_s_mem());
  SSL_set0_rbio(ssl_, memory);
  if (!memory || BIO_write(memory, bytes.data(), static_cast<int>(bytes.size())) <= 0)
    throw std::bad_alloc{};
  reads_preloaded_ = true;
}

void TlsSession::attach(int fd) {
  reads_preloaded_ ? SSL_set_wfd(ssl_, fd) : SSL_set_fd(ssl_, fd);
}

/// No handshake can end before the client has heard from us, so preloaded bytes run out within it.
ssize_t TlsSession::shake_hands() {
  int returned = SSL_do_handshake(ssl_);
  if (reads_preloaded_ && returned < 0 && SSL_get_error(ssl_, returned) == SSL_ERROR_WANT_READ) {
    reads_preloaded_ = false;
    SSL_set_rfd(ssl_, SSL_get_wfd(ssl_));
    returned = SSL_do_handshake(ssl_);
  }
  return std::min<ssize_t>(0, outcome(returned));
}

ssize_t TlsSession::outcome(int returned) {
  if (returned > 0) return returned;
  // After a failure OpenSSL has no more to say, and the first reason stands.
  if (failure_) {
    ERR_clear_error();
    errno = ECONNABORTED;
    return -1;
  }
  const int error = SSL_get_error(ssl_, returned);
  if (error == SSL_ERROR_ZERO_RETURN && is_established()) return 0;
  if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE) {
    errno = EAGAIN;
    return -1;
  }
  // Some servers fail on a session that they no longer know.
  if (!server_.empty() && SSL_is_init_finished(ssl_) != 1) TlsContext::forget_session(*this);
  const long verdict = SSL_get_verify_result(ssl_);
  const bool is_about_certificate = concerns_certificate(ERR_peek_error());
  failure_ = {
      .kind = is_about_certificate ? Failure::Kind::bad_certificate : Failure::Kind::tls_error,
      .message = take_reason()};
  if (verdict != X509_V_OK && SSL_get_verify_mode(ssl_) != SSL_VERIFY_NONE) {
    failure_ = {.kind = Failure::Kind::bad_certificate,
                .message = fmt::format("its certificate is refused: {}",
                                       X509_verify_cert_error_string(verdict))};
  }
  errno = ECONNABORTED;
  return -1;
}

ssize_t TlsSession::read(std::span<char> buffer) {
  if (failure_) return outcome(0);
  if (buffer.empty()) return shake_hands();
  // A call gives one record. Whatever stops us here is met again by the next call.
  ssize_t total = 0;
  for (ssize_t size = 1; size > 0 && !buffer.empty();) {
    size = outcome(SSL_read(ssl_, buffer.data(), static_cast<int>(buffer.size())));
    if (size <= 0 && total == 0) return size;
    total += std::max<ssize_t>(0, size);
    buffer = buffer.subspan(static_cast<std::size_t>(std::max<ssize_t>(0, size)));
  }
  return total;
}

ssize_t TlsSession::peek() {
  char byte = 0;
  return outcome(SSL_peek(ssl_, &byte, 1));
}

ssize_t TlsSession::write(std::span<const std::string_view> parts) {
  Record record;
  std::size_t size = 0;
  for (const std::string_view part : parts)
    size += part.copy(record.data() + size, record.size() - size);
  const ssize_t written = outcome(SSL_write(ssl_, record.data(), static_cast<int>(size)));
  if (written != 0) return written;
  errno = EPIPE;
  return -1;
}

ssize_t TlsSession::write_file(int file, off_t offset, std::size_t size) {
  Record record;
  const ssize_t got = ::pread(file, record.data(), std::min(size, record.size()), offset);
  if (got <= 0) return got;
  const std::string_view bytes{record.data(), static_cast<std::size_t>(got)};
  return write({&bytes, 1});
}

void TlsSession::send_close_notify() {
  // A second call would read the peer's notice, and fail the session if data came in its place.
  const bool is_sent = (SSL_get_shutdown(ssl_) & SSL_SENT_SHUTDOWN) != 0;
  if (is_established() && !failure_ && !is_sent) SSL_shutdown(ssl_);
  ERR_clear_error();
}

bool TlsSession::is_established() const {
  return SSL_is_init_finished(ssl_) == 1;
}

bool TlsSession::has_chosen_http2() const {
  const unsigned char* name = nullptr;
  unsigned size = 0;
  SSL_get0_alpn_selected(ssl_, &name, &size);
  return std::string_view{reinterpret_cast<const char*>(name), size} == "h2";
}

bool TlsSession::has_shown_certificate() const {
  const OSSL_HANDSHAKE_STATE state = SSL_get_state(ssl_);
  return state != TLS_ST_BEFORE && state != TLS_ST_SR_CLNT_HELLO;
}

bool TlsSession::can_proceed() const {
  return failure_ || !is_established() || SSL_has_pending(ssl_) == 1 ||
         (SSL_get_shutdown(ssl_) & SSL_RECEIVED_SHUTDOWN) != 0;
}

bool TlsSession::wants_to_write() const {
  return SSL_want_write(ssl_);
}

}  // namespace dbdcm::io
