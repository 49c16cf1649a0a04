#pragma once

#include <functional>

#include "daemon/upstream/connector.hpp"
#include "protocol/http/message.hpp"

namespace dbdcm::upstream {

/// One request to a server and its response. If both ran to their end, the connection goes back
/// to the pool.
class Call {
 public:
  Call(Connector& connector, Hop hop) : connector_{connector}, hop_{std::move(hop)} {}
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  ~Call();

  /// Connects and sends the head. The caller sends any body through stream().
  io::Task<std::optional<Failure>> start(Destination destination, const http::RequestHead& request,
                                         bool has_body);

  /// The next head, which may be an interim one. An idempotent request without a body is sent once
  /// more if its pooled connection turns out to have been closed (RFC 9112 §9.3.1).
  io::Task<Result<http::ResponseHead, Failure>> next_head(const io::ReadTimeout& patience);

  /// The next bytes of the body, valid until the next call. They are empty at its proper end.
  io::Task<Result<std::string_view, std::error_code>> read(const io::ReadTimeout& patience) {
    return connection_->stream.read_body(body_, patience);
  }
  bool is_done() const { return body_.done(); }

  const http::Framing& framing() const { return framing_; }
  const Hop& hop() const { return hop_; }
  WallTime sent_at() const { return sent_at_; }
  io::Stream& stream() { return connection_->stream; }
  void note_body_sent() { request_complete_ = true; }

 private:
  io::Task<std::optional<Failure>> send(Duration reuse_within);
  io::Task<Result<http::ResponseHead, Failure>> read_head(const io::ReadTimeout& patience);
  Failure failure(int status, std::string_view type, std::string_view what) const;

  Connector& connector_;
  Hop hop_;
  Destination destination_;
  std::string method_;
  std::string request_;
  WallTime sent_at_;
  ConnectionPtr connection_;
  http::Framing framing_;
  net::BodyDecoder body_;
  bool may_repeat_ = false;
  bool request_complete_ = false;
  bool server_keeps_alive_ = false;
};

using CallPtr = std::unique_ptr<Call>;

}  // namespace dbdcm::upstream
