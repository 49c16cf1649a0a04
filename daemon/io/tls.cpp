#include "daemon/io/tls.hpp"

#include <algorithm>
#include <array>
#include <mutex>
#include <vector>

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <unistd.h>

#include "base/address.hpp"
#include "base/text.hpp"
#include "protocol/policy/intercept.hpp"

namespace dbdcm::io {
namespace {

using Record = std::array<char, SSL3_RT_MAX_PLAIN_LENGTH>;

/// The oldest error that OpenSSL has queued, which is the cause of the others.
std::string take_reason() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  if (ERR_GET_LIB(code) == ERR_LIB_PEM && ERR_GET_REASON(code) == PEM_R_NO_START_LINE) {
    return "it holds no such thing in PEM form";
  }
  if (ERR_GET_LIB(code) == ERR_LIB_SSL && ERR_GET_REASON(code) == SSL_R_WRONG_VERSION_NUMBER) {
    return "the other side does not speak TLS";
  }
  return reason ? reason : "the connection was closed";
}

/// Whether the error is that one side has refused the other's certificate, or missed it.
bool concerns_certificate(unsigned long code) {
  constexpr std::array reasons{
      SSL_R_CERTIFICATE_VERIFY_FAILED,           SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE,
      SSL_R_SSLV3_ALERT_BAD_CERTIFICATE,         SSL_R_SSLV3_ALERT_CERTIFICATE_EXPIRED,
      SSL_R_SSLV3_ALERT_CERTIFICATE_REVOKED,     SSL_R_SSLV3_ALERT_CERTIFICATE_UNKNOWN,
      SSL_R_SSLV3_ALERT_UNSUPPORTED_CERTIFICATE, SSL_R_TLSV13_ALERT_CERTIFICATE_REQUIRED};
  return ERR_GET_LIB(code) == ERR_LIB_SSL && std::ranges::count(reasons, ERR_GET_REASON(code)) > 0;
}

Error unusable(std::string_view what, const std::string& file) {
  return Error{fmt::format("cannot use the {} in {}: {}", what, file, take_reason())};
}

bool names_host(const SSL_CTX* context, const char* host) {
  return X509_check_host(SSL_CTX_get0_certificate(context), host, 0, 0, nullptr) == 1;
}

/// The client's list has a length before each name.
int choose_http1(SSL*, const unsigned char** chosen, unsigned char* chosen_size,
                 const unsigned char* offered, unsigned offered_size, void*) {
  int verdict = SSL_TLSEXT_ERR_ALERT_FATAL;
  for (std::size_t at = 0; at < offered_size; at += offered[at] + 1U) {
    const std::string_view name{reinterpret_cast<const char*>(offered + at + 1), offered[at]};
    if (name == "http/1.0") verdict = SSL_TLSEXT_ERR_NOACK;
    if (name != "http/1.1") continue;
    *chosen = offered + at + 1;
    *chosen_size = offered[at];
    return SSL_TLSEXT_ERR_OK;
  }
  return verdict;
}

}  // namespace

struct TlsContext::Shared {
  explicit Shared(const SSL_METHOD* method) : context{SSL_CTX_new(method), SSL_CTX_free} {
    if (!context) throw std::bad_alloc{};
  }

  static int choose_certificate(SSL* ssl, void* self) {
    const Shared& shared = *static_cast<const Shared*>(self);
    const char* host = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
    if (!host || names_host(shared.context.get(), host)) return 1;
    for (const auto& other : shared.alternatives) {
      if (names_host(other->context.get(), host))
        return SSL_set_SSL_CTX(ssl, other->context.get()) ? 1 : 0;
    }
    return 1;
  }

  SSL* new_connection() {
    // Reading the system's authorities takes a tenth of a second, which most daemons never need.
    if (trusts_system) std::call_once(system_read, SSL_CTX_set_default_verify_paths, context.get());
    SSL* ssl = SSL_new(context.get());
    if (!ssl) throw std::bad_alloc{};
    return ssl;
  }

  std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context;
  std::vector<std::shared_ptr<Shared>> alternatives;
  bool trusts_system = false;
  std::once_flag system_read;
};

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
  if (is_established() && !failure_) SSL_shutdown(ssl_);
  ERR_clear_error();
}

bool TlsSession::is_established() const {
  return SSL_is_init_finished(ssl_) == 1;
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

TlsContext::TlsContext(bool is_server)
    : shared_{std::make_shared<Shared>(is_server ? TLS_server_method() : TLS_client_method())} {
  SSL_CTX* context = shared_->context.get();
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  // A write that has to wait is repeated with the same bytes from another place on the stack.
  SSL_CTX_set_mode(context, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context, 1);
  // A daemon has nobody to ask for a pass phrase.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });
}

std::optional<Error> TlsContext::adopt(const Identity& identity) {
  SSL_CTX* context = shared_->context.get();
  if (SSL_CTX_use_certificate_chain_file(context, identity.certificate_file.c_str()) != 1) {
    return unusable("certificate", identity.certificate_file);
  }
  if (SSL_CTX_use_PrivateKey_file(context, identity.key_file.c_str(), SSL_FILETYPE_PEM) == 1 &&
      SSL_CTX_check_private_key(context) == 1) {
    return std::nullopt;
  }
  Error error = unusable("key", identity.key_file);
  error.message += fmt::format("; it must be the key of {}, in PEM form and without a pass phrase",
                               identity.certificate_file);
  return error;
}

std::optional<Error> TlsContext::adopt(const Trust& trust) {
  SSL_CTX* context = shared_->context.get();
  if (!trust.verifies) return std::nullopt;
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  if (trust.ca_file) {
    if (SSL_CTX_load_verify_file(context, trust.ca_file->c_str()) == 1) return std::nullopt;
    return unusable("authorities", *trust.ca_file);
  }
  shared_->trusts_system = true;
  return std::nullopt;
}

Result<TlsContext> TlsContext::for_server(const Identity& identity,
                                          const std::optional<Trust>& clients) {
  TlsContext tls{true};
  if (auto error = tls.adopt(identity)) return *error;
  if (auto error = clients ? tls.adopt(*clients) : std::nullopt) return *error;
  // OpenSSL resumes no session with a verified client unless the context has a name.
  constexpr std::array<unsigned char, 5> name{'d', 'b', 'd', 'c', 'm'};
  SSL_CTX_set_session_id_context(tls.shared_->context.get(), name.data(), name.size());
  return tls;
}

Result<TlsContext> TlsContext::for_client(const Trust& servers,
                                          const std::optional<Identity>& identity) {
  TlsContext tls{false};
  if (auto error = tls.adopt(servers)) return *error;
  if (auto error = identity ? tls.adopt(*identity) : std::nullopt) return *error;
  return tls;
}

TlsContext TlsContext::for_interception() {
  TlsContext tls{true};
  SSL_CTX* context = tls.shared_->context.get();
  SSL_CTX_callback_ctrl(context, SSL_CTRL_SET_TLSEXT_SERVERNAME_CB,
                        reinterpret_cast<void (*)()>(check_sni));
  SSL_CTX_set_alpn_select_cb(context, choose_http1, nullptr);
  // Many hosts share this context, and a session with one must not be resumed with another.
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(context, 0);
  return tls;
}

int TlsContext::check_sni(SSL* ssl, int* alert, void* /*unused*/) {
  TlsSession& session = *static_cast<TlsSession*>(SSL_get_ex_data(ssl, 0));
  const char* sni = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  if (!sni || policy::sni_agrees(sni, session.leaf_->host)) return SSL_TLSEXT_ERR_OK;
  session.failure_ = {.kind = Failure::Kind::tls_error,
                      .message = "its SNI names another host, " + percent_escape(sni)};
  *alert = SSL_AD_UNRECOGNIZED_NAME;
  return SSL_TLSEXT_ERR_ALERT_FATAL;
}

Result<std::unique_ptr<TlsSession>> TlsContext::accept_as(net::LeafPtr leaf) const {
  std::unique_ptr<TlsSession> session = accept();
  SSL* ssl = session->ssl_;
  bool is_usable =
      SSL_use_cert_and_key(ssl, leaf->certificate.get(), leaf->key.get(), nullptr, 1) == 1;
  for (const net::Certificate& authority : leaf->chain)
    is_usable = is_usable && SSL_ctrl(ssl, SSL_CTRL_CHAIN_CERT, 1, authority.get()) == 1;
  if (!is_usable) return Error{"OpenSSL refuses our certificate: " + take_reason()};
  session->leaf_ = std::move(leaf);
  SSL_set_ex_data(ssl, 0, session.get());
  return session;
}

void TlsContext::add_alternative(const TlsContext& other) {
  shared_->alternatives.push_back(other.shared_);
  SSL_CTX* context = shared_->context.get();
  SSL_CTX_set_cert_cb(context, Shared::choose_certificate, shared_.get());
}

const void* TlsContext::identity() const {
  return shared_.get();
}

std::unique_ptr<TlsSession> TlsContext::accept() const {
  SSL* ssl = shared_->new_connection();
  auto session = std::make_unique<TlsSession>(ssl, shared_);
  SSL_set_accept_state(ssl);
  return session;
}

std::unique_ptr<TlsSession> TlsContext::connect(const std::string& host) const {
  SSL* ssl = shared_->new_connection();
  auto session = std::make_unique<TlsSession>(ssl, shared_);
  SSL_set_connect_state(ssl);
  if (host.empty()) return session;
  SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  // It takes an address as well as a name.
  if (SSL_set1_host(ssl, host.c_str()) != 1) throw std::bad_alloc{};
  if (!Address::parse(host)) {
    SSL_ctrl(ssl, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name,
             const_cast<char*>(host.c_str()));
  }
  return session;
}

}  // namespace dbdcm::io
