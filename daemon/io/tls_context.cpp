#include <array>
#include <mutex>
#include <vector>

#include <fmt/format.h>
#include <openssl/x509v3.h>

#include "base/expiring_map.hpp"
#include "base/text.hpp"
#include "daemon/io/tls.hpp"
#include "daemon/io/tls_error.hpp"
#include "net/clock.hpp"
#include "protocol/policy/intercept.hpp"

namespace dbdcm::io {
namespace {

using SavedSession = std::shared_ptr<const SSL_SESSION>;

constexpr std::size_t most_saved_sessions = 256;
constexpr Duration longest_saved_session = 1h;

Error unusable(std::string_view what, const std::string& file) {
  return Error{fmt::format("cannot use the {} in {}: {}", what, file, take_reason())};
}

bool names_host(const SSL_CTX* context, const char* host) {
  return X509_check_host(SSL_CTX_get0_certificate(context), host, 0, 0, nullptr) == 1;
}

TlsSession& session_of(const SSL* ssl) {
  return *static_cast<TlsSession*>(SSL_get_ex_data(ssl, 0));
}

/// That name within a client's ALPN list, which has a length before each name. Empty if it is
/// absent.
std::string_view find_protocol(std::string_view list, std::string_view wanted) {
  while (!list.empty()) {
    const std::string_view name = list.substr(1, static_cast<unsigned char>(list.front()));
    if (name == wanted) return name;
    list.remove_prefix(1 + name.size());
  }
  return {};
}

/// A resumed session shows no certificate, and would outlive the one with which it began.
bool has_valid_certificate(SSL_SESSION* session) {
  const X509* certificate = SSL_SESSION_get0_peer(session);
  return certificate && X509_cmp_current_time(X509_get0_notAfter(certificate)) > 0;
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
  /// By server. Connections get copies, since OpenSSL spoils a session that it has used.
  ExpiringMap<SavedSession> sessions{most_saved_sessions};
};

TlsContext::TlsContext(bool is_server)
    : shared_{std::make_shared<Shared>(is_server ? TLS_server_method() : TLS_client_method())} {
  SSL_CTX* context = shared_->context.get();
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  // A write that has to wait is repeated with the same bytes from another place on the stack.
  SSL_CTX_set_mode(context, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context, 1);
  SSL_CTX_set_alpn_select_cb(context, choose_protocol, nullptr);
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
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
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
  SSL_CTX* context = tls.shared_->context.get();
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL);
  SSL_CTX_sess_set_new_cb(context, keep_session);
  return tls;
}

TlsContext TlsContext::for_interception() {
  TlsContext tls{true};
  SSL_CTX* context = tls.shared_->context.get();
  SSL_CTX_callback_ctrl(context, SSL_CTRL_SET_TLSEXT_SERVERNAME_CB,
                        reinterpret_cast<void (*)()>(check_sni));
  // Many hosts share this context, and a session with one must not be resumed with another.
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(context, 0);
  return tls;
}

int TlsContext::check_sni(SSL* ssl, int* alert, void* /*unused*/) {
  TlsSession& session = session_of(ssl);
  const char* sni = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  if (!sni || policy::sni_agrees(sni, session.leaf_->host)) return SSL_TLSEXT_ERR_OK;
  session.failure_ = {.kind = Failure::Kind::tls_error,
                      .message = "its SNI names another host, " + percent_escape(sni)};
  *alert = SSL_AD_UNRECOGNIZED_NAME;
  return SSL_TLSEXT_ERR_ALERT_FATAL;
}

int TlsContext::choose_protocol(SSL* ssl, const unsigned char** chosen, unsigned char* chosen_size,
                                const unsigned char* offered, unsigned offered_size,
                                void* /*unused*/) {
  const TlsSession& session = session_of(ssl);
  const std::string_view list{reinterpret_cast<const char*>(offered), offered_size};
  std::string_view name = session.offers_http2_ ? find_protocol(list, "h2") : "";
  if (name.empty()) name = find_protocol(list, "http/1.1");
  if (!name.empty()) {
    *chosen = reinterpret_cast<const unsigned char*>(name.data());
    *chosen_size = static_cast<unsigned char>(name.size());
    return SSL_TLSEXT_ERR_OK;
  }
  // An intercepted client has chosen its protocol for the origin, and is told that we lack it.
  const bool refuses = session.leaf_ && find_protocol(list, "http/1.0").empty();
  return refuses ? SSL_TLSEXT_ERR_ALERT_FATAL : SSL_TLSEXT_ERR_NOACK;
}

int TlsContext::keep_session(SSL* ssl, SSL_SESSION* session) {
  const TlsSession& owner = session_of(ssl);
  const SavedSession copy{SSL_SESSION_dup(session), SSL_SESSION_free};
  static_cast<Shared*>(owner.context_.get())
      ->sessions.put(owner.server_, copy, net::now() + longest_saved_session);
  return 0;
}

void TlsContext::forget_session(const TlsSession& owner) {
  static_cast<Shared*>(owner.context_.get())->sessions.put(owner.server_, nullptr, Instant{});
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
  return session;
}

void TlsContext::add_alternative(const TlsContext& other) {
  shared_->alternatives.push_back(other.shared_);
  SSL_CTX* context = shared_->context.get();
  SSL_CTX_set_cert_cb(context, Shared::choose_certificate, shared_.get());
}

std::optional<std::string> TlsContext::why_not_mutual() const {
  SSL_CTX* context = shared_->context.get();
  STACK_OF(X509)* chain = nullptr;
  SSL_CTX_ctrl(context, SSL_CTRL_GET_CHAIN_CERTS, 0, static_cast<void*>(&chain));
  for (const int purpose : {X509_PURPOSE_SSL_CLIENT, X509_PURPOSE_SSL_SERVER}) {
    const std::unique_ptr<X509_STORE_CTX, void (*)(X509_STORE_CTX*)> check{X509_STORE_CTX_new(),
                                                                           X509_STORE_CTX_free};
    if (!check || X509_STORE_CTX_init(check.get(), SSL_CTX_get_cert_store(context),
                                      SSL_CTX_get0_certificate(context), chain) != 1) {
      throw std::bad_alloc{};
    }
    X509_STORE_CTX_set_flags(check.get(), X509_V_FLAG_PARTIAL_CHAIN);
    X509_STORE_CTX_set_purpose(check.get(), purpose);
    if (X509_verify_cert(check.get()) == 1) continue;
    ERR_clear_error();
    const int verdict = X509_STORE_CTX_get_error(check.get());
    if (verdict != X509_V_ERR_INVALID_PURPOSE) {
      return fmt::format("siblings with the same ca_file would refuse this certificate: {}",
                         X509_verify_cert_error_string(verdict));
    }
    return fmt::format(
        "siblings would refuse this certificate from a TLS {}; each node is both client and "
        "server, so it and its authorities need the extended key usages clientAuth and serverAuth",
        purpose == X509_PURPOSE_SSL_CLIENT ? "client" : "server");
  }
  return std::nullopt;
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

std::unique_ptr<TlsSession> TlsContext::connect(const HostPort& server, bool checks_name) const {
  SSL* ssl = shared_->new_connection();
  auto session = std::make_unique<TlsSession>(ssl, shared_);
  SSL_set_connect_state(ssl);
  session->server_ = fmt::format("{} {}", server.text(), checks_name);
  if (const auto saved = shared_->sessions.find(session->server_, net::now()); saved && *saved) {
    const std::unique_ptr<SSL_SESSION, void (*)(SSL_SESSION*)> copy{SSL_SESSION_dup(saved->get()),
                                                                    SSL_SESSION_free};
    if (copy && has_valid_certificate(copy.get())) SSL_set_session(ssl, copy.get());
  }
  if (!checks_name) return session;
  const std::string& host = server.host;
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
