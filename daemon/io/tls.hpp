#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include <sys/types.h>

#include "base/result.hpp"
#include "protocol/failure.hpp"

struct ssl_st;

// TLS through OpenSSL, which no other file of the daemon includes.
namespace dbdcm::io {

/// One connection's TLS, on a non-blocking socket. Its calls report as system calls do: -1 with
/// errno, which is EAGAIN when they have to be repeated.
class TlsSession {
 public:
  TlsSession(ssl_st* ssl, std::shared_ptr<void> context)
      : ssl_{ssl}, context_{std::move(context)} {}
  TlsSession(const TlsSession&) = delete;
  TlsSession& operator=(const TlsSession&) = delete;
  ~TlsSession();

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
  /// Whether read() has something to do even if the socket has no input.
  bool can_proceed() const;
  /// Whether the last call stopped for lack of room, and not of input.
  bool wants_to_write() const;
  /// Set once the session has failed. The message is only the cause.
  const std::optional<Failure>& failure() const { return failure_; }

 private:
  ssize_t outcome(int returned);

  ssl_st* ssl_;
  std::shared_ptr<void> context_;
  std::optional<Failure> failure_;
};

/// Certificates and settings that many sessions share. Any thread may use it.
class TlsContext {
 public:
  struct Identity {
    std::string certificate_file;
    std::string key_file;
  };
  struct Trust {
    /// Without one, the system's authorities.
    std::optional<std::string> ca_file;
    bool verifies = true;
  };

  static Result<TlsContext> for_server(const Identity& identity,
                                       const std::optional<Trust>& clients = {});
  static Result<TlsContext> for_client(const Trust& servers,
                                       const std::optional<Identity>& identity = {});

  std::unique_ptr<TlsSession> accept() const;
  /// The certificate must name `host`, which is sent as SNI unless it is an address. With an empty
  /// one, it only has to come from a trusted authority.
  std::unique_ptr<TlsSession> connect(const std::string& host) const;

  /// A client that names a host in the other's certificate, and none in ours, is shown the other's.
  void add_alternative(const TlsContext& other);
  /// Differs between any two contexts that have a session open.
  const void* identity() const;

 private:
  struct Shared;

  explicit TlsContext(bool is_server);
  std::optional<Error> adopt(const Identity& identity);
  std::optional<Error> adopt(const Trust& trust);

  std::shared_ptr<Shared> shared_;
};

}  // namespace dbdcm::io
