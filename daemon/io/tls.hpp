#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include <sys/types.h>

#include "base/address.hpp"
#include "base/result.hpp"
#include "net/signer.hpp"
#include "protocol/failure.hpp"

struct ssl_session_st;
struct ssl_st;

// TLS through OpenSSL.
namespace dbdcm::io {

/// What a client's handshake starts with, and no HTTP request.
inline constexpr char tls_first_byte = 22;

/// One connection's TLS, on a non-blocking socket. Its calls report as system calls do: -1 with
/// errno, which is EAGAIN when they have to be repeated.
class TlsSession {
 public:
  TlsSession(ssl_st* ssl, std::shared_ptr<void> context);
  TlsSession(const TlsSession&) = delete;
  TlsSession& operator=(const TlsSession&) = delete;
  ~TlsSession();

  /// Before attach(): the start of the client's handshake, which has been read from the socket.
  void preload(std::string_view bytes);
  /// Before attach(): lets the client choose HTTP/2 by ALPN.
  void offer_http2() { offers_http2_ = true; }
  void attach(int fd);
  /// With an empty buffer, it only carries the handshake to its end. A close that TLS did not
  /// announce is an error, since it may have cut a body short.
  ssize_t read(std::span<char> buffer);
  ssize_t peek();
  /// These two send one record at most.
  ssize_t write(std::span<const std::string_view> parts);
  ssize_t write_file(int file, off_t offset, std::size_t size);
  void send_close_notify();

  bool is_established() const;
  bool has_chosen_http2() const;
  /// Whether a server's handshake has come far enough for the client to judge the certificate.
  bool has_shown_certificate() const;
  /// Whether read() has something to do even if the socket has no input.
  bool can_proceed() const;
  /// Whether the last call stopped for lack of room, and not of input.
  bool wants_to_write() const;
  /// Set once the session has failed. The message is only the cause.
  const std::optional<Failure>& failure() const { return failure_; }

 private:
  friend class TlsContext;

  ssize_t outcome(int returned);
  ssize_t shake_hands();

  ssl_st* ssl_;
  std::shared_ptr<void> context_;
  std::optional<Failure> failure_;
  /// Set on an intercepted connection.
  net::LeafPtr leaf_;
  /// Set on a connection to a server: the name under which its session is kept for resumption.
  std::string server_;
  bool reads_preloaded_ = false;
  bool offers_http2_ = false;
};

/// Certificates and settings that many sessions share. Any thread may use it.
class TlsContext {
 public:
  struct Identity {
    std::string certificate_file;
    std::string key_file;
  };
  struct Trust {
    /// Without one, the system's authorities. An intermediate in it needs no root.
    std::optional<std::string> ca_file;
    bool verifies = true;
  };

  static Result<TlsContext> for_server(const Identity& identity,
                                       const std::optional<Trust>& clients = {});
  static Result<TlsContext> for_client(const Trust& servers,
                                       const std::optional<Identity>& identity = {});
  /// It has no certificate of its own.
  static TlsContext for_interception();

  std::unique_ptr<TlsSession> accept() const;
  /// For interception. The handshake fails if the client's SNI names another host than the leaf.
  Result<std::unique_ptr<TlsSession>> accept_as(net::LeafPtr leaf) const;
  /// The certificate must name the host, which is sent as SNI unless it is an address. Without
  /// `checks_name`, it only has to come from a trusted authority. The last session with that server
  /// is resumed.
  std::unique_ptr<TlsSession> connect(const HostPort& server, bool checks_name) const;

  /// Why our own authorities would refuse our certificate as a client's or a server's, if they
  /// would.
  std::optional<std::string> why_not_mutual() const;

  /// A client that names a host in the other's certificate, and none in ours, is shown the other's.
  void add_alternative(const TlsContext& other);
  /// Differs between any two contexts that have a session open.
  const void* identity() const;

 private:
  friend class TlsSession;
  struct Shared;

  explicit TlsContext(bool is_server);
  // OpenSSL calls these three.
  static int check_sni(ssl_st* ssl, int* alert, void* unused);
  static int choose_protocol(ssl_st* ssl, const unsigned char** chosen, unsigned char* chosen_size,
                             const unsigned char* offered, unsigned offered_size, void* unused);
  static int keep_session(ssl_st* ssl, ssl_session_st* session);
  static void forget_session(const TlsSession& owner);

  std::optional<Error> adopt(const Identity& identity);
  std::optional<Error> adopt(const Trust& trust);

  std::shared_ptr<Shared> shared_;
};

}  // namespace dbdcm::io
