#pragma once

#include <optional>
#include <span>
#include <string>

#include "base/address.hpp"
#include "daemon/io/byte_stream.hpp"
#include "daemon/io/file_span.hpp"
#include "net/signer.hpp"
#include "protocol/failure.hpp"
#include "protocol/http/message.hpp"

namespace dbdcm::upstream {
class PinnedConnections;
}  // namespace dbdcm::upstream

namespace dbdcm::proxy {

/// A CONNECT whose TLS ends at this node.
struct Interception {
  HostPort server;
  /// That of the CONNECT, which stands for each request inside it.
  std::string proxy_authorization;
  net::LeafPtr leaf;
};

/// Who is asking, and where.
struct ClientInfo {
  Address address;
  /// The same as text. A reverse listener adds it to every request.
  std::string address_text;
  /// The address of the reverse listener. Absent on the forward proxy.
  std::optional<Endpoint> reverse_listen;
  bool is_secure = false;
  /// Set if the requests come inside an intercepted CONNECT.
  std::shared_ptr<const Interception> intercepted;
};

/// One request and its response, whatever protocol carries them. A front end implements it, and the
/// proxy sees nothing else of the client. Each task that sends returns whether the client is still
/// there.
class Session {
 public:
  virtual const ClientInfo& client() const = 0;
  /// The address of this machine that the client has reached.
  virtual Endpoint local_endpoint() const = 0;
  virtual io::PeerState client_state() = 0;
  /// In HTTP/1 they belong to the client's connection, and so outlast the session.
  virtual upstream::PinnedConnections& pinned_connections() = 0;

  /// The proxy may change it.
  virtual http::RequestHead& request() = 0;
  /// The protocols to which the client would like to switch, as a list.
  virtual std::string_view upgrade() const = 0;
  /// The length that the request declares, if it does.
  virtual std::optional<std::uint64_t> content_length() const = 0;
  virtual bool has_body() const = 0;
  /// The next bytes of the request's body, valid until the next call. They are empty at its end.
  virtual io::Task<Result<std::string_view, Failure>> read_body() = 0;

  /// Sends a 1xx response, if the client can take one. It must say nothing of framing or the
  /// connection.
  virtual io::Task<bool> send_interim(http::ResponseHead head) = 0;
  /// The head must say nothing of framing or the connection. It goes out with the first send.
  virtual void begin_response(const http::ResponseHead& head,
                              std::optional<std::uint64_t> length) = 0;
  /// The same for a response after which the session is a tunnel. Call finish(), and then tunnel().
  virtual void begin_tunnel(const http::ResponseHead& head) = 0;
  /// Adds to a head that has been begun and not yet sent.
  virtual void add_field(std::string_view name, std::string_view value) = 0;
  /// Sends up to 20 parts of the body. With none, it sends only the head, if that is unsent.
  virtual io::Task<bool> send(std::span<const std::string_view> parts) = 0;
  virtual io::Task<bool> send_file(io::FileSpan file) = 0;
  /// Without this or the next, the client is shown that the response is incomplete.
  virtual io::Task<bool> finish() = 0;
  /// Sends the whole of a body whose length was given, and finishes.
  virtual io::Task<bool> finish_with(std::string_view body) = 0;
  virtual io::ByteStream& tunnel() = 0;
  /// In place of tunnel(): the front end starts TLS once this session has ended, and brings each
  /// request inside it as a new session.
  virtual void intercept(Interception interception) = 0;

  /// As they went on the wire, heads included and a tunnel's bytes not.
  virtual std::uint64_t bytes_sent() const = 0;
  virtual bool is_finished() const = 0;

 protected:
  ~Session() = default;
};

}  // namespace dbdcm::proxy
