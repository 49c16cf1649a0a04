#pragma once

#include "daemon/config/startup.hpp"
#include "daemon/frontend/client_connection.hpp"
#include "daemon/proxy/proxy.hpp"

namespace dbdcm::frontend {

class Http1Session;

/// HTTP/1.0 and 1.1 on one connection: it reads each request's head, and has the proxy answer it
/// before it reads the next.
class Http1Connection {
 public:
  Http1Connection(ClientConnection& connection, const StartupConfig& config, proxy::Proxy& proxy)
      : connection_{connection}, config_{config}, proxy_{proxy} {}

  /// Answers requests until the connection ends, or until a CONNECT is intercepted. With
  /// `allows_http2`, a client that begins with its preface makes it set `is_http2` and return.
  io::Task<> run(bool allows_http2);
  /// Answers with this failure whatever the client has sent, and ends the connection.
  io::Task<> refuse(Failure failure);
  bool has_had_request() const { return has_had_request_; }

 private:
  Http1Session new_session();
  io::Task<Result<bool, Failure>> read_head(bool follows_response, bool allows_http2);
  io::Task<> linger(const Http1Session& session);
  void shrink_buffers();

  ClientConnection& connection_;
  const StartupConfig& config_;
  proxy::Proxy& proxy_;
  // Kept from one request to the next, so that their memory is reused.
  http::RequestHead request_;
  std::string response_head_;
  bool has_had_request_ = false;
};

}  // namespace dbdcm::frontend
